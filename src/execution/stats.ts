/** What a run reports of itself. */

export interface Stats {
  /** Rows in the result. */
  rows: number;
  /** Rows read from the source, and from the cache. A `limit` or `skip` applied here makes their sum exceed `rows`. */
  fetchedRows: number;
  cachedRows: number;
  fetchedBytes: number;
  /** Values stored as null under `onMismatch: "null"`. */
  mismatches: number;
  chunks: number;
  retries: number;
  /** Worker threads that took part. */
  workers: number;
  /** How cached rows were checked; null if there were none to check. */
  freshness: "change-stream" | "counts" | "trust" | null;
  /** Why the cache was not used, or why rows that it had were fetched again; null if neither is so. */
  cacheReason: string | null;
  /** The engine that merged sorted runs; null if nothing needed merging. */
  merge: "core" | "duckdb" | null;
  warnings: string[];
  elapsedMs: number;
}

export function newStats(): Stats {
  return {
    rows: 0,
    fetchedRows: 0,
    cachedRows: 0,
    fetchedBytes: 0,
    mismatches: 0,
    chunks: 0,
    retries: 0,
    workers: 0,
    freshness: null,
    cacheReason: null,
    merge: null,
    warnings: [],
    elapsedMs: 0,
  };
}

const SUMMED = ["fetchedRows", "cachedRows", "fetchedBytes", "mismatches", "retries"] as const;

export function addStats(total: Stats, part: Stats): void {
  for (const name of SUMMED) total[name] += part[name];
  total.freshness ??= part.freshness;
  total.merge ??= part.merge;
  total.warnings.push(...part.warnings.filter((warning) => !total.warnings.includes(warning)));
}
