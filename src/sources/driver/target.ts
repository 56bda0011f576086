import type { BSONSerializeOptions, Collection, Db, FindOptions, ReadPreferenceLike, Timestamp } from "mongodb";
import type { Document } from "../../bson/values.js";
import { Xlr8Error } from "../../errors.js";
import type { ClusterTime } from "../../query/cluster-time.js";

/** Our own commands need plain values, whatever the user's client is set to give. */
export const PLAIN_VALUES = { raw: false, promoteValues: true, promoteLongs: true, useBigInt64: false } as const;

interface MongooseCollection {
  readonly name: string;
  readonly conn?: { db?: Db; asPromise(): Promise<unknown> };
}

/** A driver collection, from one or from the stand-in that a Mongoose model has for it. */
export async function driverCollection(given: object): Promise<Collection> {
  const { conn, name } = given as MongooseCollection;
  if (!conn) return given as Collection;
  await conn.asPromise();
  if (!conn.db) throw new Xlr8Error("INVALID_OPTION", `Mongoose is not connected, so "${name}" cannot be read`);
  return (given as { collection?: Collection }).collection ?? conn.db.collection(name);
}

/** A collection, with the options of one `find()` on it. */
export class Target {
  readonly collection: Collection;
  readonly options: FindOptions;
  readonly db: Db;
  /** Whether the server is a router to shards. Known once its clock has been read. */
  routed = false;
  /** The collection that a view reads, whose changes stand for the view's. Known likewise. */
  viewOn: string | undefined;
  /** The collection's UUID, as the user's own copy of the driver has it. Known once it has been listed. */
  uuid: object | undefined;
  /** The Timestamp class of the user's own copy of the driver, which refuses another's. */
  #timestamp: (new (time: ClusterTime) => Timestamp) | undefined;

  constructor(collection: Collection, options: FindOptions) {
    this.collection = collection;
    this.options = { ...options, hint: options.hint ?? collection.hint };
    // Early 6.x drivers do not expose these.
    this.db = collection.db ?? (collection as unknown as { s: { db: Db } }).s.db;
  }

  get client(): Db["client"] {
    return this.db.client;
  }

  get readPreference(): ReadPreferenceLike | undefined {
    return this.options.readPreference ?? this.collection.readPreference;
  }

  get readsPrimary(): boolean {
    const preference = this.readPreference ?? "primary";
    return (typeof preference === "string" ? preference : preference.mode) === "primary";
  }

  get readConcernLevel(): string | undefined {
    const concern = this.options.readConcern ?? this.collection.readConcern;
    return typeof concern === "string" ? concern : concern?.level;
  }

  /** The options of the user's query that also apply to the probes for it. */
  get probeOptions(): FindOptions {
    const { collation, comment, maxTimeMS, ignoreUndefined, serializeFunctions } = this.options;
    const given = defined({ collation, comment, maxTimeMS, ignoreUndefined, serializeFunctions });
    return { ...given, ...PLAIN_VALUES, readPreference: this.readPreference };
  }

  /** Runs a command that takes a filter, with the query's collation and limits. */
  command(
    command: Document,
    wrap = (inner: Document): Document => inner,
    values: BSONSerializeOptions = {},
  ): Promise<Document> {
    const { collation, comment, maxTimeMS, ...options } = this.probeOptions;
    const inner = { ...defined({ collation, comment, maxTimeMS }), ...defined(command) };
    const [name = ""] = Object.keys(command);
    const ignoreUndefined = options.ignoreUndefined ?? this.collection.bsonOptions.ignoreUndefined;
    return this.db.command(wrap({ [name]: command[name], ...inner }), { ...options, ...values, ignoreUndefined });
  }

  /** Another collection of the database, read under the same options. */
  beside(name: string): Target {
    const { readPreference, readConcern, timeoutMS, bsonOptions } = this.collection;
    const collection = this.db.collection(name, defined({ ...bsonOptions, readPreference, readConcern, timeoutMS }));
    const target = new Target(collection, this.options);
    target.#timestamp = this.#timestamp;
    return target;
  }

  fromTimestamp(timestamp: Timestamp): ClusterTime {
    this.#timestamp = timestamp.constructor as new (time: ClusterTime) => Timestamp;
    return { t: timestamp.high >>> 0, i: timestamp.low >>> 0 };
  }

  toTimestamp(time: ClusterTime): Timestamp {
    if (!this.#timestamp) throw new Xlr8Error("INTERNAL", "No cluster time has been read yet");
    return new this.#timestamp(time);
  }
}

export function defined<T extends object>(options: T): T {
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined)) as T;
}
