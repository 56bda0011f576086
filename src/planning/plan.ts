/** A plan: all that is needed to read a query, as plain data. `execution/` runs it, and `plan()` prints it. */

import type { Provenance, Shard, Span } from "../cache/manifest.js";
import type { Columns, ConvertParams, Decoding, Tasks } from "../core/protocol.js";
import type { Region } from "../query/region.js";
import type { Facts, Page, Read } from "../sources/source.js";
import type { Budget } from "./budget.js";
import type { Coverage } from "./cache-coverage.js";
import type { Pushdown } from "./pushdown.js";
import type { Request } from "./request.js";
import type { Split } from "./split.js";

/** What the core is told for each page of a step. */
export type StepDecoding = Omit<ConvertParams, "input" | "skip" | "hold">;

/** Cursors that together fetch one region, and make one span in the cache. */
export interface FetchStep {
  readonly kind: "fetch";
  readonly region: Region;
  readonly chunks: readonly { readonly read: Read; readonly estimatedRows?: number }[];
  /** The documents of its one chunk, where planning has come upon them all. */
  readonly pages?: readonly Page[];
  readonly decoding: StepDecoding;
  /** Where its rows go into the cache: the columns of the shards, and what the span's manifest says. */
  readonly store?: {
    readonly columns: Columns;
    readonly provenance: Omit<Provenance, "createdAt">;
    readonly indexed: boolean;
  };
}

export interface ShardRead {
  readonly shard: Shard;
  /** Where its columns are wanted just as they are stored, and need no decoding. */
  readonly asStored?: Tasks["readShard"][0];
}

/** A region of a cached span. */
export interface CacheStep {
  readonly kind: "cache";
  readonly region: Region;
  readonly span: Span;
  readonly shards: readonly ShardRead[];
  readonly decoding: StepDecoding;
  /** Takes its place if a shard turns out to be damaged. */
  readonly fallback: FetchStep;
}

export type Step = FetchStep | CacheStep;

/** How far reading may get ahead of the caller. */
export interface ReadAhead {
  /** Chunks and spans that are read at once. */
  readonly width: number;
  readonly bytesEach: number;
}

/** How decoded pages become one schema and one order. */
export interface Assembly {
  readonly decoding: Decoding;
  readonly readAhead: ReadAhead;
  /** Steps are in order, and each is sorted alone. The first may be that of the undated documents. */
  readonly byStep?: { readonly firstIsUndated: boolean };
  /** No row is spilled, and none is looked at until the last is in. */
  readonly inMemory: boolean;
  readonly budget: Budget;
  /** With `auto`, DuckDB merges what turns out to be larger than memory. */
  readonly merge: "auto" | "duckdb" | "core";
  /** Blocks that are read back and widened ahead of the caller. */
  readonly blocksAhead: number;
  /** Roughly how large the result is as columns with their sort keys. */
  readonly expectedBytes?: number;
}

export interface Plan {
  readonly request: Request;
  readonly pushdown: Pushdown;
  readonly split: Omit<Split, "fetches">;
  readonly steps: readonly Step[];
  readonly assembly: Assembly;
  /** A skip or limit that is applied here. The documents that it leaves are then decoded and assembled. */
  readonly trim?: { readonly skip: number; readonly limit: number; readonly assembly: Assembly };
  readonly cache: Coverage | undefined;
  /** Why the cache is not used, or why rows that it has are fetched again. */
  readonly cacheReason: string | null;
  /** What the server said of the collection. For a small query that uses no cache, it may be up to a minute old. */
  readonly facts: Facts | undefined;
  /** For a time series: whether its buckets are fetched, and why. */
  readonly buckets: { readonly used: boolean; readonly reason: string } | undefined;
  /** The rows come from several places, or from buckets, so the collection must still be this one at the end. */
  readonly sameCollection: Facts | undefined;
  /** Whether the collection compares text under a collation. */
  readonly collated: boolean;
  readonly estimatedRows: number | undefined;
  readonly documentBytes: number;
  readonly expectedBsonBytes: number;
}
