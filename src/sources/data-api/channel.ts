/** An endpoint, with the options of one `find()` on it. */

import { documentsOf, Tag } from "../../bson/elements.js";
import type { Document } from "../../bson/values.js";
import { messageOf, Xlr8Error } from "../../errors.js";
import { BSON } from "../../runtime/bson.js";
import { defined } from "../driver/target.js";
import type { BsonPage } from "../source.js";
import { bsonPages } from "./bson-reply.js";
import type { Endpoint, Reply } from "./endpoint.js";
import { isRefusal, notUnderstood } from "./failure.js";
import { jsonPages } from "./json-reply.js";
import { ejsonOf } from "./json-writer.js";
import { type Action, BSON_TYPE, CARRIED_OPTIONS, EJSON_TYPE } from "./protocol.js";

const ANSWER_PAGE_BYTES = 1 << 20;
/** Batches are sized from `memoryLimitMb`, as they are for the driver, and the other is applied here. */
const LOCAL_OPTIONS = ["batchSize", "ignoreUndefined"];
/** The options that also apply to a probe, such as a count. */
const QUESTION_OPTIONS = ["collation", "comment", "maxTimeMS", "let"];

/** Any v1 server answers this. It shows whether dates survive, and whether strings compare by their bytes. */
const PROBE = [{ $limit: 1 }, { $project: { _id: 0, date: { $literal: new Date(0) }, collated: { $lt: ["a", "B"] } } }];

async function decodeAll<Row>(pages: AsyncIterable<BsonPage>): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const page of pages) for (const bytes of documentsOf(page)) rows.push(BSON.deserialize(bytes) as Row);
  return rows;
}

export class Channel {
  readonly endpoint: Endpoint;
  /** The options that the server must be told of. */
  readonly options: Document;
  readonly ignoreUndefined: boolean;
  readonly #abandoned = new AbortController();
  #collated: boolean | undefined;

  constructor(endpoint: Endpoint, find: Document) {
    const given = Object.entries(find).filter(([name, value]) => value != null && !LOCAL_OPTIONS.includes(name));
    const [unknown] = given.find(([name]) => !(CARRIED_OPTIONS as readonly string[]).includes(name)) ?? [];
    if (unknown) throw new Xlr8Error("UNSUPPORTED", `The ${unknown} option cannot be sent to a Data API`);
    this.endpoint = endpoint;
    this.options = Object.fromEntries(given);
    this.ignoreUndefined = find.ignoreUndefined === true;
  }

  /** Ends this run's requests. */
  get signal(): AbortSignal {
    return this.#abandoned.signal;
  }

  get probeOptions(): Document {
    return Object.fromEntries(QUESTION_OPTIONS.map((name) => [name, this.options[name]]));
  }

  abandon(): void {
    this.#abandoned.abort();
  }

  /** Whether the server is our proxy. If it is not, an option that v1 has no field for is an error. */
  async isProxy(): Promise<boolean> {
    if (!this.endpoint.dialect) await this.#probe();
    if (this.endpoint.dialect === "proxy") return true;
    const [option] = Object.keys(this.options);
    if (option) throw needsProxy(`The ${option} option`);
    return false;
  }

  /** Whether a plain server's collection has a collation. */
  async isCollated(): Promise<boolean> {
    return this.#collated ?? this.#probe();
  }

  /** Canonical Extended JSON for just what the driver would have sent. */
  body(fields: Document): string {
    const { dataSource, database, collection } = this.endpoint.address;
    const body = defined({ dataSource, database, collection, ...fields });
    try {
      return ejsonOf({ tag: Tag.document, bytes: BSON.serialize(body, { ignoreUndefined: this.ignoreUndefined }) });
    } catch (cause) {
      throw new Xlr8Error("INVALID_QUERY", `The query cannot be written as BSON: ${messageOf(cause)}`, { cause });
    }
  }

  /** One request's documents. From a plain server they may be fewer than there are. */
  async *send(action: Action, body: string, pageBytes: number, signal: AbortSignal): AsyncGenerator<BsonPage> {
    const wantsBson = this.endpoint.dialect === "proxy";
    const reply = await this.endpoint.post(action, body, wantsBson ? BSON_TYPE : EJSON_TYPE, signal);
    if (reply.isBson === wantsBson) return yield* this.#pagesOf(reply, pageBytes);
    // Another server has taken the address, and a JSON reply to a request with no limit may be capped.
    this.endpoint.dialect = undefined;
    for await (const _ of reply.chunks) break;
    throw notUnderstood(`it is ${reply.isBson ? "" : "not "}BSON, unlike the server's earlier replies`);
  }

  /** For a request whose answer is small. */
  async ask<Row = Document>(action: Action, fields: Document): Promise<Row[]> {
    await this.isProxy();
    return decodeAll(this.send(action, this.body(fields), ANSWER_PAGE_BYTES, this.signal));
  }

  #pagesOf({ isBson, chunks }: Reply, pageBytes: number): AsyncGenerator<BsonPage> {
    return isBson ? bsonPages(chunks, pageBytes, this.endpoint.failure) : jsonPages(chunks, pageBytes);
  }

  async #probe(): Promise<boolean> {
    const { endpoint } = this;
    const onlyEjson = endpoint.dialect === "plain" || endpoint.address.headers.get("accept") === EJSON_TYPE;
    // A server that knows only exact values of Accept refuses a list, or falls back on plain JSON.
    const offers = onlyEjson ? [EJSON_TYPE] : [`${BSON_TYPE}, ${EJSON_TYPE};q=0.9`, EJSON_TYPE];
    let refusal: unknown;
    for (const accept of offers) {
      try {
        const reply = await endpoint.post("aggregate", this.body({ pipeline: PROBE }), accept, this.signal);
        const [answer] = await decodeAll<Document>(this.#pagesOf(reply, ANSWER_PAGE_BYTES));
        refusal = undefined;
        if (!answer || answer.date instanceof Date)
          return this.#settle(reply.isBson ? "proxy" : "plain", answer?.collated === true);
      } catch (error) {
        if (!isRefusal(error)) throw error;
        refusal = error;
      }
    }
    if (!refusal) throw notUnderstood("it is plain JSON, which drops types, though Extended JSON was asked for");
    // The server may still answer find. If it will not, that is the error to give.
    const body = this.body({ filter: {}, limit: 1 });
    await decodeAll(jsonPages((await endpoint.post("find", body, EJSON_TYPE, this.signal)).chunks, ANSWER_PAGE_BYTES));
    // Leaving every sort to the server is right under any collation.
    return this.#settle("plain", true);
  }

  #settle(dialect: Endpoint["dialect"], collated: boolean): boolean {
    this.endpoint.dialect = dialect;
    this.#collated = collated;
    return collated;
  }
}

export function needsProxy(what: string): Xlr8Error {
  return new Xlr8Error("UNSUPPORTED", `${what} has no place in Data API v1. It needs xlr8 proxy, and its BSON replies`);
}
