import type { Document } from "../bson/values.js";
import type { Column } from "../schema/layout.js";

/** The options that describe the time of a collection's documents. */
export interface TimeSettings {
  readonly timeField: string | undefined;
  readonly start: Date | undefined;
  readonly end: Date | undefined;
  readonly columns: readonly Column[] | undefined;
}

/** A `find()` or an `aggregate()`, as the caller wrote it. */
export interface Query {
  readonly filter: unknown;
  /** In place of all but `options`. */
  readonly pipeline?: readonly Document[];
  /** With a pipeline: what narrows the documents that go into it. */
  readonly input?: TimeSettings;
  readonly sort?: unknown;
  readonly projection?: unknown;
  readonly limit?: number;
  readonly skip?: number;
  /** The driver's other options. */
  readonly options: Document;
}
