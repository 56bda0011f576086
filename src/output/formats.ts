/** A query's result as the bytes of one file. */

import type { Block } from "../core/blocks.js";
import type { Compute } from "../core/pool.js";
import type { Rows } from "../execution/assemble.js";
import type { Run } from "../execution/run.js";
import { runQuery } from "../execution/run-query.js";
import { budgetOf } from "../planning/budget.js";
import type { OutputNeeds } from "../planning/request.js";
import type { Query } from "../query/query.js";
import type { Scope } from "../util/scope.js";
import { arrowBytes } from "./ipc.js";
import type { ParquetFileSettings } from "./parquet.js";
import { type ParquetSettings, parquetBytes } from "./parquet.js";
import { csvBytes, jsonLines, type TextSettings } from "./text.js";

export const MEDIA_TYPES = {
  parquet: "application/vnd.apache.parquet",
  arrow: "application/vnd.apache.arrow.file",
  arrows: "application/vnd.apache.arrow.stream",
  jsonl: "application/x-ndjson",
  csv: "text/csv; charset=utf-8",
} as const;

/** `arrow` is Arrow's IPC file, and `arrows` its IPC stream. */
export type Format = keyof typeof MEDIA_TYPES;

/** Bytes that no reader of the format accepts as its end. Parquet and Arrow's file lack their footer anyway. */
export function brokenEnd(format: Format, code: string): Uint8Array {
  // The start of a message of 4 KiB.
  if (format === "arrows") return Uint8Array.of(255, 255, 255, 255, 0, 16, 0, 0, 0);
  // A quote that is never closed.
  return new TextEncoder().encode(`"The export failed here: ${code}`);
}

type Writer = (
  rows: Rows,
  settings: ParquetFileSettings & TextSettings,
  compute: Compute,
  scope: Scope,
) => AsyncIterable<Uint8Array>;

/** For each format: the file extensions beside its own name, whether it is text, what it needs of the rows, and its writer. */
export const FORMATS: Record<Format, { extensions: string[]; text?: true; needs?: OutputNeeds; write: Writer }> = {
  parquet: { extensions: ["pq"], write: ({ blocks, layout }, ...rest) => parquetBytes(blocks, layout, ...rest) },
  arrow: { extensions: ["feather", "ipc"], write: (rows) => arrowBytes(rows, "file") },
  arrows: { extensions: [], write: (rows) => arrowBytes(rows, "stream") },
  jsonl: {
    extensions: ["ndjson", "json"],
    text: true,
    needs: { documents: "lines" },
    write: jsonLines,
  },
  csv: { extensions: [], text: true, write: csvBytes },
};

/** Nothing is given, not even a header, until the first rows are in: a query that fails at once gives no bytes. */
export async function* bytesOf(
  format: Format,
  parquet: ParquetSettings,
  query: Query,
  run: Run,
): AsyncGenerator<Uint8Array> {
  const { needs = {}, write } = FORMATS[format];
  const result = await runQuery(query, needs, run);
  const { rowGroupBytes, textBytes } = budgetOf(run.settings);
  yield* write(
    { ...result, blocks: await begun(result.blocks) },
    { ...parquet, rowGroupBytes, textBytes },
    run.compute,
    run.scope,
  );
}

async function begun(blocks: AsyncIterable<Block>): Promise<AsyncIterable<Block>> {
  const source = blocks[Symbol.asyncIterator]();
  let next = await source.next();
  return (async function* () {
    for (; !next.done; next = await source.next()) yield next.value;
  })();
}
