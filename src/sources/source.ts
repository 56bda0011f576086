/** What every source gives: pages of raw BSON. A server can also be asked about its data, to split and cache it. */

import type { ClusterTime } from "../analysis/cluster-time.js";
import type { Access } from "../analysis/explain.js";
import type { Filter } from "../analysis/filter.js";
import type { SortEntry } from "../analysis/sort.js";
import type { Compute } from "../core/pool.js";
import type { FieldUse, Framing, Match } from "../core/protocol.js";
import type { Column, Layout } from "../schema/layout.js";
import type { Document } from "../schema/values.js";

export interface Page {
  readonly bytes: Uint8Array;
  readonly framing: Framing;
  /** It may take a pass over the bytes to tell. */
  readonly documents: number;
  /** The bytes are a Parquet shard, not BSON. */
  readonly shard?: { readonly layout: Layout; readonly bsonBytes: number };
  /** How much of the source has been read, from 0 to 1, where it knows. */
  readonly fraction?: number;
  /** Names the place of an offset in this page, for an error message. */
  locate?(offset: number): string;
  /** Called once the bytes are no longer needed, so that their memory can hold another page. */
  release?(): void;
}

/** One cursor's worth of work, as plain data. */
export interface Read {
  readonly filter: Filter;
  /** In place of a `find()`: this pipeline's results. The filter is then empty, and there is no sort or projection. */
  readonly pipeline?: readonly Document[];
  /** Where there is no server: the filter that the core will apply. A source may skip what cannot match it. */
  readonly match?: Match;
  readonly projection?: unknown;
  readonly sort?: readonly SortEntry[];
  readonly skip?: number;
  readonly limit?: number;
  /** An index to use in place of the caller's hint. */
  readonly hint?: string | Document;
  readonly pageBytes: number;
  readonly pageRows: number;
  /** Each page is to be a run of a large merge, so a file is not cut finer for the sake of the workers. */
  readonly fullPages?: boolean;
  readonly atClusterTime?: ClusterTime;
}

/** What a run lends to its source. */
export interface Tools {
  readonly compute: Pick<Compute, "run" | "open">;
  warn(message: string): void;
}

/** A source, bound to one query's driver options. */
export interface Source {
  /** A source that can go on from where it failed calls `backOff`, which waits or throws, and does so. */
  pages(
    read: Read,
    signal: AbortSignal,
    backOff?: (error: unknown, failures: number) => Promise<void>,
  ): AsyncIterable<Page>;
  /** The most requests and unfinished replies that one run may have at once. */
  readonly connections?: number;
  /** Called when the run ends, to drop questions that are still unanswered. */
  abandon?(): void;
  /** Whether reading again may get past this error. */
  isTransient(error: unknown): boolean;
  /** The date fields of some document, those that lead an index first and alone if there are any. */
  dateFields(): Promise<string[]>;
  /** Columns that the source itself declares. */
  readonly columns?: readonly Column[];
  /** Its size as BSON, where that is known without reading it. */
  readonly bytes?: number;
  readonly server?: Server;
  /** With no server: the collection compared text under a collation. */
  readonly collated?: boolean;
  /** With no server: why a query that looks at this field could not be answered exactly, if it could not. */
  whyUnknown?(use: FieldUse): string | undefined;
}

export interface Facts {
  readonly kind: "collection" | "capped" | "clustered" | "view" | "timeseries";
  /** Changes when the collection is dropped and made again, or is seen through other eyes. */
  readonly instance: string;
  /** The same for every user; for a view, its base's. Empty where it may not be asked; undefined if there is none. */
  readonly uuid?: string;
  readonly collated: boolean;
  /** Why a query is best not cut up here, if it is not: requests are rationed, or the indexes are unknown. */
  readonly unsplit?: string;
  /** A view whose rows change with no write. */
  readonly volatile: boolean;
  readonly timeseriesField?: string;
  readonly documents?: number;
  readonly averageBytes?: number;
  /** On a replica set: a time whose writes any read will see, and the time of the latest write. */
  readonly clock?: { readonly settled: ClusterTime; readonly latest: ClusterTime };
}

export type Size = Pick<Facts, "documents" | "averageBytes">;

export interface Change {
  readonly at: ClusterTime;
  /** `all` is a drop, a rename, or anything else that may touch every document. */
  readonly kind: "insert" | "update" | "delete" | "all";
  readonly id?: unknown;
  /** What the document's time field holds now, if the document is still there. */
  readonly now?: { readonly time: unknown };
}

export interface Server {
  readonly namespace: string;
  /** Server, user, collection and the options that change a result. It is hashed, never stored. */
  readonly identity: unknown;
  /** Reads that other readers must not be served: in a transaction or snapshot session, or decrypted. */
  readonly private: boolean;
  /** The server answered, and said no. */
  isRefusal(error: unknown): boolean;
  /** With `size`, that need not be asked for again. */
  inspect(size?: Size): Promise<Facts>;
  explain(filter: Filter, sort?: readonly SortEntry[]): Promise<Access>;
  count(filter: Filter, options?: { hint?: string; limit?: number; maxTimeMS?: number }): Promise<number>;
  /** Counts for many conditions in one pass over `filter`. */
  countEach(filter: Filter, conditions: readonly Filter[]): Promise<number[]>;
  /** The first or last date that `field` holds. */
  end(filter: Filter, field: string, direction: 1 | -1, hint?: string): Promise<number | undefined>;
  /** The values of `field`, in order and with their BSON types, in those of `size` random documents that match. */
  sample(filter: Filter, field: string, size: number): Promise<{ value: unknown; type: string }[]>;
  snapshotTime(): Promise<ClusterTime>;
  /** Reports each change from `since` on, and gives the time that it reached: `until`, unless that took too long. */
  changes(
    since: ClusterTime,
    until: ClusterTime,
    timeField: string | undefined,
    seen: (change: Change) => void,
  ): Promise<ClusterTime>;
}
