/** What a cursor can turn its rows into. */

import type { RecordBatch, Table } from "apache-arrow";
import type { Partitioning } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Rows } from "../execution/assemble.js";
import type { Context, Stats } from "../execution/context.js";
import { describePlan, type QueryPlan } from "../execution/describe.js";
import type { Goal, Query } from "../execution/request.js";
import { run } from "../execution/run.js";
import { batchesOf, toTable } from "../output/batches.js";
import { callForEach, type PartitionCallback } from "../output/callbacks.js";
import { documentsOf } from "../output/documents.js";
import { type Written, wholeOrNothing, writePartitioned } from "../output/files.js";
import { writeParquet } from "../output/parquet.js";
import { partitionsOf } from "../output/partitions.js";
import { querySql } from "../output/sql.js";
import { createOutput, toPath } from "../runtime/files.js";
import type { Document } from "../schema/values.js";
import {
  type BatchOptions,
  type CallbackOptions,
  type Options,
  type ParquetOptions,
  parquetSettings,
  partitionGoal,
  type SqlOptions,
  wholeNumber,
} from "./options.js";
import type { Runner } from "./runner.js";

export interface Outputs<Row> {
  toArrow(options?: Options): Promise<Table>;
  /** Record batches, in bounded memory. */
  batches(options?: BatchOptions): AsyncGenerator<RecordBatch, void>;
  /** Nested objects in the driver's types. */
  documents(options?: Options): AsyncGenerator<Row, void>;
  /** One file, or with `partition` a Hive-style folder. Either appears whole or not at all. */
  toParquet(destination: string | URL, options?: ParquetOptions): Promise<Written>;
  /** Calls `callback` once for each partition that has rows, in order. */
  streamToCallback(callback: PartitionCallback, options: CallbackOptions): Promise<void>;
  /** Runs SQL in DuckDB, where the rows are the view `result`. */
  sql(text: string, options?: SqlOptions): Promise<Table>;
  /** How the query would be read. It fetches no rows. */
  plan(options?: Options): Promise<QueryPlan>;
  /** Of the latest run; undefined before the first. */
  readonly stats: Stats | undefined;
}

async function runPartitioned(
  query: Query,
  partition: Goal["partition"],
  context: Context,
): Promise<[Rows, Partitioning]> {
  const rows = await run(query, { partition }, context);
  return [rows, rows.plan.request.partition as Partitioning];
}

export function outputsOf(runner: Runner): Outputs<Document> {
  return {
    get stats() {
      return runner.stats;
    },

    toArrow: async (options) =>
      runner.whole(runner.options(options), async (query, context) => {
        const { blocks, layout } = await run(query, { inMemory: true }, context);
        return toTable(blocks, layout);
      }),

    batches(given) {
      const options = runner.options(given);
      return runner.stream(options, async function* (query, context) {
        const batchRows = wholeNumber("batchRows", options.batchRows, 1);
        const { blocks, layout } = await run(query, {}, context);
        yield* batchesOf(blocks, layout, batchRows, context);
      });
    },

    documents: (options) =>
      runner.stream(runner.options(options), async function* (query, context) {
        const { blocks, layout, plan } = await run(query, { documents: "inferred" }, context);
        yield* documentsOf(blocks, plan.request.asDocuments ? undefined : layout, context);
      }),

    async toParquet(destination, given) {
      if (!(destination instanceof URL) && (typeof destination !== "string" || destination === "")) {
        throw new Xlr8Error("INVALID_OPTION", "toParquet() needs the path to write to");
      }
      const path = toPath(destination);
      const options = runner.options(given);
      const settings = parquetSettings(options);
      const partition = options.partition && partitionGoal(options.partition);
      return runner.whole(options, async (query, context) => {
        if (partition) {
          const keepColumns = options.partition?.keepColumns ?? true;
          return writePartitioned(
            path,
            () => runPartitioned(query, partition, context),
            { ...settings, keepColumns },
            context,
          );
        }
        const output = await createOutput(path);
        const bytes = await wholeOrNothing(output, async () => {
          const { blocks, layout } = await run(query, {}, context);
          return writeParquet(blocks, layout, settings, output, context);
        });
        return { rows: context.stats.rows, bytes, files: [path] };
      });
    },

    async streamToCallback(callback, given) {
      if (typeof callback !== "function")
        throw new Xlr8Error("INVALID_OPTION", "streamToCallback() needs a function to call");
      const { concurrency, ...others } = given ?? {};
      const callsAtOnce = wholeNumber("concurrency", concurrency, 1) ?? 1;
      const options = runner.options(others);
      const partition = partitionGoal(options);
      const produce = async (query: Query, context: Context): Promise<void> => {
        const [rows, partitioning] = await runPartitioned(query, partition, context);
        await callForEach(partitionsOf(rows, partitioning, context), rows.layout, callback, callsAtOnce, context);
      };
      // A second run would call the callback again for the same partitions.
      await runner.whole(options, produce, 1);
    },

    async sql(text, given) {
      const options = runner.options(given);
      return runner.whole(options, (query, context) =>
        querySql(text, options.params ?? [], () => run(query, {}, context), context),
      );
    },

    async plan(options) {
      const planner = runner.clone();
      return planner.whole(planner.options(options), describePlan);
    },
  };
}
