import type { AggregateOptions, Collection, FindCursor, FindOptions, ReadConcern, Sort } from "mongodb";
import type { Document } from "../../bson/values.js";
import { dateFieldsOf } from "../date-fields.js";
import type { BsonPage, Read, Source } from "../source.js";
import { batchesOf } from "./batches.js";
import { batchesByCommand, commandsSuffice, timedConcern } from "./commands.js";
import { connected } from "./connect.js";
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

  pages(read: Read, signal: AbortSignal): AsyncIterable<BsonPage> {
    if (read.pipeline) return this.#aggregate(read, read.pipeline, signal);
    if (commandsSuffice(this.#target, read)) return batchesByCommand(this.#target, read, signal);
    const { collection, options } = this.#target;
    const ours: FindOptions = {
      projection: read.projection as FindOptions["projection"],
      sort: read.sort && (new Map(read.sort) as Sort),
      allowDiskUse: read.sort && (options.allowDiskUse ?? true),
      skip: read.skip || undefined,
      limit: read.limit || undefined,
      hint: read.hint,
      readConcern: this.#concernOf(read),
      // A negative limit asks for one batch, which must then not be cut short.
      batchSize: (read.limit ?? 0) < 0 || options.singleBatch ? options.batchSize : read.pageRows,
    };
    const open = (disconnect: AbortSignal): unknown =>
      collection.find(read.filter, { ...defined(options), ...defined(ours), raw: true, signal: disconnect });
    return batchesOf(this.#target, open as (disconnect: AbortSignal) => FindCursor<Uint8Array>, ours.limit, signal);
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
      readConcern: this.#concernOf(read),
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

  /** The driver drops a time from a plain object, but sends an instance of its own class whole. */
  #concernOf(read: Read): ReadConcern | undefined {
    const { db, collection } = this.#target;
    const timed = timedConcern(this.#target, read);
    if (!timed) return undefined;
    const concern = db.collection(collection.collectionName, { readConcern: { level: "local" } }).readConcern;
    return Object.assign(concern as ReadConcern, timed);
  }
}
