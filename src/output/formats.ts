/** A query's result as the bytes of one file. */

import type { Block } from "../core/blocks.js";
import { run } from "../execution/execute.js";
import type { Context } from "../execution/run.js";
import type { Query } from "../planning/request.js";
import { arrowBytes } from "./ipc.js";
import { type ParquetSettings, parquetBytes } from "./parquet.js";
import { csvBytes, jsonLines } from "./text.js";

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

/** Nothing is given, not even a header, until the first rows are in: a query that fails at once gives no bytes. */
export async function* bytesOf(
  format: Format,
  parquet: ParquetSettings,
  query: Query,
  context: Context,
): AsyncGenerator<Uint8Array> {
  const result = await run(query, { documents: format === "jsonl" ? "always" : undefined }, context);
  const rows = { ...result, blocks: await begun(result.blocks) };
  if (format === "parquet") yield* parquetBytes(rows.blocks, rows.layout, parquet, context);
  else if (format === "jsonl") yield* jsonLines(rows, context);
  else if (format === "csv") yield* csvBytes(rows);
  else yield* arrowBytes(rows, format === "arrow" ? "file" : "stream");
}

async function begun(blocks: AsyncIterable<Block>): Promise<AsyncIterable<Block>> {
  const source = blocks[Symbol.asyncIterator]();
  let next = await source.next();
  return (async function* () {
    for (; !next.done; next = await source.next()) yield next.value;
  })();
}
