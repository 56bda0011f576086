/** What a cursor can turn its rows into. */

import type { RecordBatch, Table } from "apache-arrow";
import type { Document } from "../bson/values.js";
import type { Partitioning } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Run } from "../execution/run.js";
import { planQuery, runQuery } from "../execution/run-query.js";
import type { Stats } from "../execution/stats.js";
import { batchesOf, toTable } from "../output/batches.js";
import { callForEach, type PartitionCallback } from "../output/callbacks.js";
import { documentsIn, eachDocument } from "../output/documents.js";
import type { Written } from "../output/files.js";
import type { Format } from "../output/formats.js";
import { partitionsOf } from "../output/partitions.js";
import { querySql } from "../output/sql.js";
import { budgetOf } from "../planning/budget.js";
import { describePlan, type QueryPlan } from "../planning/describe.js";
import type { OutputNeeds } from "../planning/request.js";
import type { Query } from "../query/query.js";
import { partitionSpecOf } from "./options/settings.js";
import { checked } from "./options/table.js";
import type { BatchOptions, CallbackOptions, Options, SqlOptions } from "./options/types.js";
import type { Runner } from "./runner.js";
import { type ToParquetOptions, toParquet } from "./to-parquet.js";
import { type ResponseOptions, type StreamOptions, toResponse, toStream } from "./to-stream.js";

export interface Outputs<Row> {
  toArrow(options?: Options): Promise<Table>;
  /** Record batches, in bounded memory. */
  batches(options?: BatchOptions): AsyncGenerator<RecordBatch, void>;
  /** Nested objects in the driver's types. */
  documents(options?: Options): AsyncGenerator<Row, void>;
  /** One file, or with `partition` a Hive-style folder. A file or local folder appears whole or not at all. */
  toParquet(destination: string | URL, options?: ToParquetOptions): Promise<Written>;
  /** The bytes of one file, made as fast as they are read. Cancelling the stream ends the run. */
  toStream(format: Format, options?: StreamOptions): ReadableStream<Uint8Array>;
  /** The same as an HTTP response. It resolves once the first bytes are ready, so early failures reject. */
  toResponse(format: Format, options?: ResponseOptions): Promise<Response>;
  /** Calls `callback` once for each partition that has rows, in order. */
  streamToCallback(callback: PartitionCallback, options: CallbackOptions): Promise<void>;
  /** Runs SQL in DuckDB, where the rows are the view `result`. */
  sql(text: string, options?: SqlOptions): Promise<Table>;
  /** How the query would be read. It fetches no rows. */
  plan(options?: Options): Promise<QueryPlan>;
  /** Of the latest run; undefined before the first. */
  readonly stats: Stats | undefined;
}

export function outputsOf(runner: Runner): Outputs<Document> {
  return {
    get stats() {
      return runner.stats;
    },

    toArrow: async (options) =>
      runner.whole(runner.options(options, "toArrow"), async (query, run) => {
        const { blocks, layout } = await runQuery(query, { inMemory: true }, run);
        return toTable(blocks, layout);
      }),

    batches(given) {
      const options = runner.options(given, "batches");
      return runner.stream(options, async function* (query, run) {
        const batchRows = checked("batchRows", options.batchRows);
        const { blocks, layout } = await runQuery(query, {}, run);
        yield* batchesOf(
          blocks,
          layout,
          { batchRows, maxBytes: budgetOf(run.settings).maxColumnBytes },
          run.compute,
          run.scope,
        );
      });
    },

    documents: (options) =>
      eachDocument(
        runner.stream(runner.options(options, "documents"), async function* (query, run) {
          const { blocks, layout, plan } = await runQuery(query, { documents: "inferred" }, run);
          for await (const block of blocks)
            yield documentsIn(block, plan.request.asDocuments ? undefined : layout, run.scope);
        }),
      ),

    toParquet: (destination, options) => toParquet(runner, destination, options),

    toStream: (format, options) => toStream(runner, format, options),

    toResponse: (format, options) => toResponse(runner, format, options),

    async streamToCallback(callback, given) {
      if (typeof callback !== "function")
        throw new Xlr8Error("INVALID_OPTION", "streamToCallback() needs a function to call");
      const { concurrency, ...others } = given ?? {};
      const callsAtOnce = checked("concurrency", concurrency) ?? 1;
      const options = runner.options(others, "streamToCallback");
      const partition = partitionSpecOf(options);
      const produce = async (query: Query, run: Run): Promise<void> => {
        const rows = await runQuery(query, { partition }, run);
        const partitions = partitionsOf(rows, rows.plan.request.partition as Partitioning, run.compute, run.scope);
        await callForEach(partitions, rows.layout, callback, callsAtOnce, run.scope);
      };
      // A second run would call the callback again for the same partitions.
      await runner.whole(options, produce, 1);
    },

    async sql(text, given) {
      const options = runner.options(given, "sql");
      return runner.whole(options, (query, run) => {
        // What is cached must also serve the next statement, which may name other columns.
        const isCached = run.cache && run.client.server && !query.pipeline;
        const fetch = (choose: OutputNeeds["choose"]) => runQuery(query, isCached ? {} : { choose }, run);
        return querySql(text, options.params ?? [], fetch, run.settings.memoryBytes, run.scope);
      });
    },

    async plan(options) {
      const planner = runner.clone();
      return planner.whole(planner.options(options, "plan"), async (query, run) =>
        describePlan(await planQuery(query, { planOnly: true }, run), run),
      );
    },
  };
}
