import type { Timestamp } from "mongodb";
import type { Document } from "../../bson/values.js";
import { messageOf, Xlr8Error } from "../../errors.js";
import type { ClusterTime } from "../../query/cluster-time.js";
import { type Access, parseExplain } from "../../query/explain.js";
import type { Filter } from "../../query/filter.js";
import type { SortEntry } from "../../query/sort.js";
import { AggregateProbes } from "../aggregate-probes.js";
import type {
  BucketAccess,
  Capacity,
  Change,
  ChangeRange,
  Facts,
  Inspection,
  ObjectIdClass,
  Server,
} from "../source.js";
import { bucketAccess } from "./buckets.js";
import { capacityOf } from "./capacity.js";
import { readChanges } from "./changes.js";
import { hello } from "./clock.js";
import { inspect } from "./inspect.js";
import { PLAIN_VALUES, type Target } from "./target.js";
import { isFatal, isRefusal, unlessRefused } from "./transient.js";

export class DriverServer extends AggregateProbes implements Server {
  readonly isFatal = isFatal;
  readonly #target: Target;

  constructor(target: Target) {
    super();
    this.#target = target;
  }

  protected get hint(): string | Document | undefined {
    return this.#target.options.hint;
  }

  get namespace(): string {
    return this.#target.collection.namespace;
  }

  get identity(): unknown {
    const { client, collection, options } = this.#target;
    const { srvHost, hosts, replicaSet, credentials, proxyHost, proxyPort, tlsCertificateKeyFile } = client.options;
    const { collation, hint, min, max, returnKey, showRecordId, let: variables } = options;
    return {
      server: [srvHost ?? [hosts.map(String).sort(), replicaSet], proxyHost, proxyPort],
      user: [credentials?.username, credentials?.source, tlsCertificateKeyFile],
      namespace: this.namespace,
      options: [collation, hint, min, max, returnKey, showRecordId, variables],
      readConcern: this.#target.readConcernLevel,
      ignoreUndefined: options.ignoreUndefined ?? collection.bsonOptions.ignoreUndefined,
    };
  }

  get private(): boolean {
    const { client, options } = this.#target;
    return Boolean(
      options.session?.inTransaction() || options.session?.snapshotEnabled || client.options.autoEncryption,
    );
  }

  get readsSnapshot(): boolean {
    const { session } = this.#target.options;
    // A transaction or a snapshot session has its own moment.
    return this.#target.readConcernLevel === "snapshot" && !session?.inTransaction() && !session?.snapshotEnabled;
  }

  inspect(inspection?: Inspection): Promise<Facts> {
    return inspect(this.#target, inspection);
  }

  async neighbours(): Promise<{ of: "collections" | "databases"; names: string[] }> {
    const { db, readPreference } = this.#target;
    const options = { ...PLAIN_VALUES, readPreference, nameOnly: true } as const;
    const namesIn = (listed: { name: string }[], internal: RegExp): string[] =>
      listed.map(({ name }) => name).filter((name) => !internal.test(name));
    const collections = await db.listCollections({}, { ...options, authorizedCollections: true }).toArray();
    if (collections.length > 0) return { of: "collections", names: namesIn(collections, /^system\./) };
    const { databases } = await db.admin().listDatabases({ ...options, authorizedDatabases: true });
    return { of: "databases", names: namesIn(databases, /^(admin|config|local)$/) };
  }

  async objectIdClass(): Promise<ObjectIdClass | undefined> {
    const { collection, readPreference } = this.#target;
    const options = { ...PLAIN_VALUES, readPreference, projection: { _id: 1 } };
    const found = await collection.findOne({ _id: { $type: "objectId" } }, options);
    return found?._id.constructor as ObjectIdClass | undefined;
  }

  async explain(filter: Filter, sort?: readonly SortEntry[]): Promise<Access> {
    const { collection, options } = this.#target;
    const find = { find: collection.collectionName, filter, sort: sort && new Map(sort), hint: options.hint };
    return parseExplain(await this.#target.command(find, (explain) => ({ explain, verbosity: "queryPlanner" })));
  }

  buckets(filter: Filter, projection: unknown): Promise<BucketAccess | string> {
    return bucketAccess(this.#target, filter, projection);
  }

  async count(filter: Filter, given: { hint?: string; limit?: number; maxTimeMS?: number } = {}): Promise<number> {
    const { collection, options } = this.#target;
    const hint = given.hint ?? options.hint;
    return Number((await this.#target.command({ count: collection.collectionName, query: filter, ...given, hint })).n);
  }

  async placeInStorage(filter: Filter, hint: string): Promise<number | undefined> {
    const find = this.#target.collection.collectionName;
    const one = { projection: { _id: 1 }, showRecordId: true, limit: 1, singleBatch: true };
    const { cursor } = await this.#target.command({ find, filter, hint, ...one });
    const place = (cursor as { firstBatch: Document[] }).firstBatch[0]?.$recordId;
    return typeof place === "number" ? place : undefined;
  }

  capacity(): Promise<Capacity | undefined> {
    return capacityOf(this.#target);
  }

  async snapshotTime(): Promise<ClusterTime> {
    const find = this.#target.collection.collectionName;
    try {
      const ask = (least: Document) => this.#target.command({ find, ...least, readConcern: { level: "snapshot" } });
      // A view or a time series takes no `singleBatch`.
      const reply = (await unlessRefused(ask({ batchSize: 0, singleBatch: true }))) ?? (await ask({ limit: 1 }));
      return this.#target.fromTimestamp((reply.cursor as { atClusterTime: Timestamp }).atClusterTime);
    } catch (cause) {
      const UNAUTHORIZED = 13;
      if (!isRefusal(cause) || (cause as { code?: number }).code === UNAUTHORIZED) throw cause;
      const needs = "snapshot: true needs a replica set or sharded cluster of MongoDB 5.0 or later";
      throw new Xlr8Error("UNSUPPORTED", `${needs}. The server said: ${messageOf(cause)}`, { cause });
    }
  }

  /** Gets the driver's Timestamp class, for a read that names a time which another source has read. */
  async learnTime(): Promise<void> {
    const time = (await hello(this.#target, this.#target.readPreference)).lastWrite?.opTime?.ts;
    if (!time) throw new Xlr8Error("UNSUPPORTED", "afterClusterTime needs a replica set");
    this.#target.fromTimestamp(time);
  }

  changes(range: ChangeRange, seen: (change: Change) => void): Promise<ClusterTime> {
    return readChanges(this.#target, range, seen);
  }

  protected aggregate<Row>(pipeline: Document[], { hint }: { hint?: string | Document } = {}): Promise<Row[]> {
    const options = { ...this.#target.probeOptions, batchSize: 100_000, ...(hint && { hint }) };
    return this.#target.collection.aggregate<Row & Document>(pipeline, options).toArray();
  }
}
