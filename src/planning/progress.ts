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
