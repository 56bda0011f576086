/** The caller's options, checked and with defaults filled in. */

import type { Column, Style } from "../schema/layout.js";
import type { Store } from "../stores/store.js";

export interface Progress {
  /** Rows read so far, from the source or the cache. */
  rows: number;
  /** Bytes of BSON that those rows were. */
  bytes: number;
  /** From 0 to 1, or null while the size of the result is unknown. */
  fraction: number | null;
  estimatedRows: number | null;
  chunksDone: number;
  chunks: number;
  elapsedMs: number;
}

export interface CacheSettings {
  readonly store: Store;
  readonly read: boolean;
  readonly write: boolean;
  readonly freshness: "auto" | "counts" | "trust";
  readonly maxAgeMs: number;
  readonly maxBytes: number;
}

export interface Settings {
  readonly columns: readonly Column[] | undefined;
  readonly style: Style;
  readonly timeField: string | undefined;
  readonly workers: number;
  /** The caller chose no number of workers, so small results may do without. */
  readonly workersChosenHere: boolean;
  readonly concurrency: number;
  readonly chunkMs: number | undefined;
  readonly memoryBytes: number;
  readonly cache: CacheSettings | undefined;
  readonly start: Date | undefined;
  readonly end: Date | undefined;
  readonly nullOnMismatch: boolean;
  readonly merge: "auto" | "duckdb" | "core";
  readonly snapshot: boolean;
  readonly signals: readonly AbortSignal[];
  readonly onProgress: ((progress: Progress) => void) | undefined;
}

const MiB = 1 << 20;
const clamp = (value: number, least: number, greatest: number): number =>
  Math.floor(Math.min(Math.max(value, least), greatest));

/** How `memoryLimitMb` is shared out. */
export function budgetOf({ memoryBytes }: Settings) {
  return {
    /** No reply is larger than 16 MiB, whatever is asked for. */
    pageBytes: clamp(memoryBytes / 32, 64 << 10, 16 * MiB),
    /** Pages on their way from the source to the caller. */
    pipelineBytes: memoryBytes / 2,
    /** Rows that wait for the last page: for an inferred schema, or for a sort. */
    spoolBytes: memoryBytes / 4,
    /** One block of each run being merged. */
    mergeBytes: memoryBytes / 4,
    runBlockBytes: clamp(memoryBytes / 2048, 16 << 10, MiB),
    mergedBlockBytes: clamp(memoryBytes / 64, 64 << 10, 8 * MiB),
    maxColumnBytes: clamp(memoryBytes / 8, MiB, 256 * MiB),
    rowGroupBytes: clamp(memoryBytes / 8, MiB, 256 * MiB),
  };
}
