/** The cursors and collections that callers get. */

import type {
  AggregateOptions,
  CollationOptions,
  CountDocumentsOptions,
  DistinctOptions,
  FindOptions,
  Hint,
} from "mongodb";
import type { Document } from "../bson/values.js";
import type { Sort, SortDirection } from "../query/sort.js";
import type { Options } from "./options/types.js";
import type { Outputs } from "./outputs.js";
import type { SourceFactory } from "./runner.js";

export interface Results<Row = Document> extends Outputs<Row> {
  /** Runs the query once, and gives its rows as a collection that is asked with no server. */
  materialize(options?: Options): Promise<OpenCollection<Row>>;
}

export interface Cursor<Row = Document> extends Results<Row> {
  sort(sort: Sort, direction?: SortDirection): this;
  project(projection: object): this;
  limit(count: number): this;
  skip(count: number): this;
  hint(hint: Hint): this;
  collation(collation: CollationOptions): this;
  /** Ends any run that is under way. */
  close(): Promise<void>;
}

/** The cursor of `open()`. */
export interface OpenCursor<Row = Document> extends Cursor<Row>, AsyncIterable<Document> {
  toArray(): Promise<Document[]>;
}

export interface OpenCollection<Row = Document> {
  find(filter?: object, options?: FindOptions): OpenCursor<Row>;
  aggregate(pipeline?: readonly object[], options?: AggregateOptions): OpenCursor;
  countDocuments(filter?: object, options?: CountDocumentsOptions): Promise<number>;
  /** In MongoDB's order of values. */
  distinct(field: string, filter?: object, options?: DistinctOptions): Promise<unknown[]>;
  close(): Promise<void>;
}

/** What a collection with no driver behind it is made of. */
export interface CollectionParts {
  readonly source: SourceFactory;
  readonly defaults: Options;
  close?(): unknown;
}
