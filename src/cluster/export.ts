import { runnerOf } from "../collection/cursor.js";
import { checked } from "../collection/options/table.js";
import { type ToParquetOptions, toParquet } from "../collection/to-parquet.js";
import type { Cursor } from "../collection/types.js";
import { Xlr8Error } from "../errors.js";
import type { Written } from "../output/files.js";
import { Coordinator } from "./coordinator.js";
import { connect, type QueueOptions } from "./queue.js";

const DEFAULT_ATTEMPTS = 4;

export interface QueuedExportOptions extends ToParquetOptions, QueueOptions {
  partition: NonNullable<ToParquetOptions["partition"]>;
  /** The cap on reads in flight across all of the queue's workers. It stays until it is set again; 8 at first. */
  concurrency?: number;
  /** How often a chunk is tried before it fails the export. 4 by default. */
  attempts?: number;
}

/** `cursor.toParquet(destination, { partition })`, with the chunks run by the queue's workers. */
export async function exportOnQueue(
  cursor: Cursor<unknown>,
  destination: string | URL,
  options: QueuedExportOptions,
): Promise<Written> {
  const runner = runnerOf(cursor);
  if (!runner)
    throw new Xlr8Error("INVALID_OPTION", "exportOnQueue() takes the cursor of find(), after accelerate() or open()");
  if (!options?.partition)
    throw new Xlr8Error("INVALID_OPTION", 'A queue needs partitions, such as partition: { every: "1d" }');
  const attempts = checked("attempts", options.attempts) ?? DEFAULT_ATTEMPTS;
  const reads = checked("concurrency", runner.options(options).concurrency);
  const coordinator = new Coordinator(await connect(options, false), attempts, reads);
  try {
    return await toParquet(runner, destination, { ...options, cache: false }, coordinator);
  } finally {
    await coordinator.close();
  }
}
