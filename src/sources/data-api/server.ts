/** Answers planning's probes: by v1's `aggregate` where that can, and else by the proxy's `inspect`. */

import type { Document } from "../../bson/values.js";
import type { ClusterTime } from "../../query/cluster-time.js";
import type { Access } from "../../query/explain.js";
import type { Filter } from "../../query/filter.js";
import type { SortEntry } from "../../query/sort.js";
import { BSON } from "../../runtime/bson.js";
import { platform } from "../../runtime/platform.js";
import { AggregateProbes } from "../aggregate-probes.js";
import type { Change, ChangeRange, Facts, ObjectIdClass, Server } from "../source.js";
import { type Channel, needsProxy } from "./channel.js";
import { HttpFailure, isFatal, isTransient, notUnderstood } from "./failure.js";

const UNKNOWN_INDEXES = "A plain Data API server does not say which indexes it has, so one cursor pages by key";
const RATIONED = "A Cloudflare Worker may make few requests, so one stream carries the whole result";

export class DataApiServer extends AggregateProbes implements Server {
  readonly private = false;
  readonly #channel: Channel;

  constructor(channel: Channel) {
    super();
    this.#channel = channel;
  }

  protected get hint(): string | Document | undefined {
    return this.#channel.options.hint as string | Document | undefined;
  }

  get namespace(): string {
    const { database, collection } = this.#channel.endpoint.address;
    return `${database}.${collection}`;
  }

  get identity(): unknown {
    const { endpoint, options, ignoreUndefined } = this.#channel;
    const { url, dataSource, database, collection, headers } = endpoint.address;
    const { comment, maxTimeMS, allowDiskUse, ...changeResults } = options;
    // Any header may be what the server knows the caller by.
    return [url.href, dataSource, database, collection, [...headers], changeResults, ignoreUndefined];
  }

  get readsSnapshot(): boolean {
    const concern = this.#channel.options.readConcern as string | { level?: string } | undefined;
    return (typeof concern === "string" ? concern : concern?.level) === "snapshot";
  }

  /** Until a server is known to be our proxy, every probe is a plain query, which reading would repeat. */
  isFatal(error: unknown): boolean {
    return isFatal(error) || (isTransient(error) && this.#channel.endpoint.dialect !== "proxy");
  }

  async inspect(): Promise<Facts> {
    if (!(await this.#channel.isProxy())) {
      const collated = await this.#channel.isCollated();
      const unwatched = "a plain Data API server has no change stream";
      return { kind: "collection", instance: "", collated, volatile: false, unsplit: UNKNOWN_INDEXES, unwatched };
    }
    const facts = await this.#inspectOne<Facts>("collection");
    return {
      // A proxy of an earlier release says neither.
      missing: facts.uuid === undefined,
      unwatched: facts.clock?.epoch ? undefined : "the proxy is of an earlier release, which does not notice a restore",
      ...facts,
      unsplit: platform.name === "workerd" ? RATIONED : undefined,
    };
  }

  async objectIdClass(): Promise<ObjectIdClass | undefined> {
    const found = await this.count({ _id: { $type: "objectId" } }, { limit: 1 });
    return found > 0 ? BSON.ObjectId : undefined;
  }

  async explain(filter: Filter, sort?: readonly SortEntry[]): Promise<Access> {
    if (!(await this.#channel.isProxy())) throw new HttpFailure("UNSUPPORTED", UNKNOWN_INDEXES, "refusal");
    const { probeOptions, options } = this.#channel;
    return this.#inspectOne("plan", { ...probeOptions, filter, sort: sort && new Map(sort), hint: options.hint });
  }

  async count(filter: Filter, given: { hint?: string; limit?: number; maxTimeMS?: number } = {}): Promise<number> {
    const { hint = this.#channel.options.hint, limit, maxTimeMS } = given;
    const pipeline = [{ $match: filter }, ...(limit ? [{ $limit: limit }] : []), { $count: "n" }];
    const timed = maxTimeMS && (await this.#channel.isProxy()) ? { maxTimeMS } : {};
    const [counted] = await this.aggregate<{ n: number }>(pipeline, { hint, ...timed });
    return Number(counted?.n ?? 0);
  }

  async snapshotTime(): Promise<ClusterTime> {
    if (!(await this.#channel.isProxy())) throw needsProxy("snapshot: true");
    return this.#inspectOne("snapshot");
  }

  async changes(range: ChangeRange, seen: (change: Change) => void): Promise<ClusterTime> {
    const rows = await this.#channel.ask("inspect", { question: "changes", ...range });
    const reached = rows.pop()?.reached;
    if (!reached) throw notUnderstood("its list of changes has no end");
    for (const change of rows) seen(change as unknown as Change);
    return reached as ClusterTime;
  }

  async #inspectOne<Answer>(question: string, fields: Document = {}): Promise<Answer> {
    const [answer] = await this.#channel.ask<Answer>("inspect", { question, ...fields });
    if (!answer) throw notUnderstood(`it says nothing of the ${question}`);
    return answer;
  }

  protected aggregate<Row>(pipeline: Document[], options: Document = {}): Promise<Row[]> {
    return this.#channel.ask<Row>("aggregate", { ...this.#channel.probeOptions, ...options, pipeline });
  }
}
