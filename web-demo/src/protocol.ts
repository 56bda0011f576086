/** What passes between the page and its worker. */

import type { FolderFile } from "xlr8-wasm";

interface Namespace {
  database: string;
  collection: string;
}

export interface FileOrigin extends Namespace {
  files: FolderFile[];
  salvage?: boolean;
}

export interface ProxyOrigin extends Namespace {
  url: string;
  apiKey: string;
  timeField?: string;
}

export type Origin = FileOrigin | ProxyOrigin;

export interface Sort {
  field: string;
  descending: boolean;
}

export interface Query {
  origin: Origin;
  /** In shell syntax. */
  filter: string;
  sort?: Sort;
}

export interface Column {
  name: string;
  type: string;
  /** Rows in which it is null or missing. */
  nulls: number;
  /** For a mixed field: the rows of each type, with null and missing as two of them. */
  mix?: [type: string, rows: number][];
  /** A query can name it, which it cannot if a part of the name holds a dot or starts with `$`. */
  addressable: boolean;
  numeric: boolean;
  /** Its first and last moment, if it holds dates or is an `_id` of ObjectIds. */
  times?: { first: number; last: number; inIds: boolean };
  /** The length of its longest text in the first rows. */
  characters: number;
}

/** Rows that the worker holds until their id is released. */
export interface Result {
  id: number;
  rows: number;
  columns: Column[];
  bsonBytes: number;
  cachedRows: number;
  warnings: string[];
  elapsedMs: number;
}

export type Kind = "text" | "string" | "number" | "date" | "id" | "boolean" | "nested" | "null" | "absent";

export interface Cell {
  text: string;
  kind: Kind;
}

/** From `start` up to, but not including, `end`. */
export interface Span {
  start: number;
  end: number;
}

/** Buckets of `step` milliseconds, the first at `start`. */
export interface Series {
  start: number;
  step: number;
  counts: number[];
  values?: Record<"least" | "mean" | "greatest", (number | null)[]>;
}

export interface Step {
  label: string;
  fraction: number | null;
  rows: number;
  bytes?: number;
  /** Since this step began. */
  elapsedMs: number;
}

/** An error as data, since a thrown one would lose its code on the way. */
export interface Failure {
  code?: string;
  message: string;
}
