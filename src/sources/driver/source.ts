import type { AggregateOptions, Collection, FindCursor, FindOptions } from "mongodb";
import type { Document } from "../../bson/values.js";
import { dateFieldsOf } from "../date-fields.js";
import type { BsonPage, Page, Read, Source } from "../source.js";
import { batchesOf } from "./batches.js";
import { bucketsOrDocuments } from "./buckets.js";
import { connected } from "./connect.js";
import { concernOf, findPages } from "./find.js";
import { DriverServer } from "./server.js";
import { defined, PLAIN_VALUES, Target } from "./target.js";
import { isRefusal, isTransient, unlessFailed } from "./transient.js";

/** Reads through the user's own client, so that auth, TLS and pooling are theirs. */
export class DriverSource implements Source {
  readonly server: DriverServer;
  readonly #target: Target;

  constructor(collection: Collection, options: FindOptions) {
    this.#target = new Target(collection, options);
    this.server = new DriverServer(this.#target);
  }

  pages(read: Read, signal: AbortSignal): AsyncIterable<Page> {
    return read.buckets ? bucketsOrDocuments(this.#target, read, read.buckets, signal) : this.documents(read, signal);
  }

  /** The pages of a read that does not ask for buckets. */
  documents(read: Read, signal: AbortSignal): AsyncIterable<BsonPage> {
    return read.pipeline ? this.#aggregate(read, read.pipeline, signal) : findPages(this.#target, read, signal);
  }

  connect(): Promise<void> {
    return connected(this.#target.client, this.#target.readPreference);
  }

  lacksIndex(error: unknown): boolean {
    return isRefusal(error) && /hint/i.test((error as Error).message);
  }

  isTransient(error: unknown): boolean {
    // A transaction is retried as a whole, by whoever started it.
    return isTransient(error) && !this.#target.options.session?.inTransaction();
  }

  async dateFields(): Promise<string[]> {
    const { collection, readPreference } = this.#target;
    const options = { ...PLAIN_VALUES, readPreference };
    const [document, indexes] = await Promise.all([
      collection.findOne({}, options),
      unlessFailed(collection.listIndexes(options).toArray()),
    ]);
    const dates = dateFieldsOf(document ?? {});
    const indexed = dates.filter((field) => indexes?.some((index) => Object.hasOwn(index.key, field)));
    return indexed.length > 0 ? indexed : dates;
  }

  #aggregate(read: Read, pipeline: readonly Document[], signal: AbortSignal): AsyncIterable<BsonPage> {
    const { collection, options } = this.#target;
    const ours = {
      hint: read.hint,
      readConcern: concernOf(this.#target, read),
      batchSize: read.pageRows,
    };
    const open = (disconnect: AbortSignal): unknown =>
      collection.aggregate([...pipeline], {
        ...defined(options as AggregateOptions),
        ...defined(ours),
        raw: true,
        signal: disconnect,
      });
    return batchesOf(this.#target, open as (disconnect: AbortSignal) => FindCursor<Uint8Array>, undefined, signal);
  }
}
