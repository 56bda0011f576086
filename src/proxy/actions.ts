/** Runs a checked query, through the library's own reader of raw batches. */

import type { ClientSession, FindOptions, MongoClient } from "mongodb";
import { type Document, isDate } from "../bson/values.js";
import { timeOf } from "../query/filter.js";
import { BSON } from "../runtime/bson.js";
import { type Action, CARRIED_OPTIONS, DEFAULT_PAGE_ROWS, MAX_PAGE_ROWS } from "../sources/data-api/protocol.js";
import { DriverSource } from "../sources/driver/source.js";
import { defined } from "../sources/driver/target.js";
import type { BsonPage, Change } from "../sources/source.js";
import { joinBytes } from "../util/io.js";
import { digestOf } from "./key.js";
import { type Query, required } from "./query.js";
import { invalid } from "./refusal.js";

const MAX_BATCH_BYTES = 16 << 20;
const MAX_BATCH_ROWS = 1_000_000;
/** JSON is written on the server's one thread, so its batches are kept short. */
const JSON_BATCH_ROWS = 2000;
const BSON_BATCH_ROWS = 20_000;
const ANSWERS_PER_PAGE = 1000;
/** The most that the server takes. */
const MAX_TIME_MS = 2 ** 31 - 1;

export interface Call {
  readonly action: Action;
  readonly query: Query;
  /** The reply is a BSON stream, to which v1's page limits do not apply. */
  readonly streams: boolean;
  readonly timeoutMs: number;
  readonly signal: AbortSignal;
}

function limitOf({ action, query: { limit }, streams }: Call): number | undefined {
  if (action === "findOne") return 1;
  if (streams || action !== "find") return limit;
  if (limit === undefined) return DEFAULT_PAGE_ROWS;
  if (limit > MAX_PAGE_ROWS) throw invalid(`"limit" may be at most ${MAX_PAGE_ROWS} for a JSON reply`);
  return limit || MAX_PAGE_ROWS;
}

const hasBatches = (action: Action): boolean => action === "find" || action === "aggregate";

/**
 * The server adds `maxTimeMS` up over all of a cursor's batches, so as the proxy's limit it would cap a result's size.
 * A cursor is timed batch by batch instead, by the exchange, whose signal kills it.
 */
function maxTimeOf({ action, query, timeoutMs }: Call): number | undefined {
  const asked = query.maxTimeMS ? Math.min(query.maxTimeMS, MAX_TIME_MS) : undefined;
  return hasBatches(action) ? asked : Math.min(asked ?? Infinity, timeoutMs);
}

/** A change's "time" may be any field of a document since deleted. A cache needs only to know that it is no date. */
function withDatesOnly(change: Change): Change {
  const { now } = change;
  if (!now || timeOf(now.time) !== undefined) return change;
  return { ...change, now: { time: Array.isArray(now.time) || isDate(now.time) ? [] : null } };
}

async function answersTo(query: Query, source: DriverSource): Promise<object[]> {
  const { server } = source;
  switch (required("question", query.question)) {
    case "collection": {
      const facts = await server.inspect({ clock: true });
      // The caller needs to know when these change, but not what they are.
      const digest = await digestOf(JSON.stringify([facts.instance, server.identity]));
      return [{ ...facts, instance: new BSON.Binary(digest).toString("hex") }];
    }
    case "dates":
      return [{ fields: await source.dateFields() }];
    case "plan":
      return [await server.explain(query.filter ?? {}, query.sort)];
    case "snapshot":
      return [await server.snapshotTime()];
    case "changes": {
      const [since, until] = [required("since", query.since), required("until", query.until)];
      const { timeField, maxEntries } = query;
      const changes: object[] = [];
      // This teaches the source the driver's Timestamp class.
      if (!(await server.inspect({ size: {}, clock: true })).clock)
        throw invalid("This collection has no change stream");
      const reached = await server.changes({ since, until, timeField, maxEntries }, (change) =>
        changes.push(withDatesOnly(change)),
      );
      return [...changes, { reached }];
    }
    default:
      throw invalid(`"${query.question}" is not a question that the proxy answers`);
  }
}

async function* pagesIn(session: ClientSession | undefined, call: Call, client: MongoClient): AsyncGenerator<BsonPage> {
  const { action, query, streams, signal } = call;
  const carried = Object.fromEntries(CARRIED_OPTIONS.map((name) => [name, (query as unknown as Document)[name]]));
  const options = defined({ ...carried, maxTimeMS: maxTimeOf(call), session });
  const source = new DriverSource(client.db(query.database).collection(query.collection), options as FindOptions);
  if (action === "inspect") {
    const answers = await answersTo(query, source);
    for (let next = 0; next < answers.length; next += ANSWERS_PER_PAGE) {
      const some = answers.slice(next, next + ANSWERS_PER_PAGE).map((answer) => BSON.serialize(answer));
      yield { bytes: joinBytes(some), kind: "bson", framing: "sequence", documents: some.length };
    }
    return;
  }
  const { filter = {}, projection, sort, skip, pipeline, atClusterTime, afterClusterTime } = query;
  const pageRows = Math.min(query.batchSize || (streams ? BSON_BATCH_ROWS : JSON_BATCH_ROWS), MAX_BATCH_ROWS);
  const read = {
    filter,
    projection,
    sort: sort?.length ? sort : undefined,
    skip,
    limit: limitOf(call),
    pipeline,
    atClusterTime,
    afterClusterTime,
  };
  // It fails by name where there are no snapshots, and teaches the source the driver's Timestamp class.
  if (atClusterTime) await source.server.snapshotTime();
  else if (afterClusterTime) await source.server.learnTime();
  yield* source.documents({ ...read, pageRows, pageBytes: MAX_BATCH_BYTES }, signal);
}

/**
 * Until its first batch a cursor has no id to be killed by, so its session is killed. A dropped connection is not
 * enough: drivers before 6.13 cannot drop one, and the server does not notice it while it runs a view's JavaScript.
 */
export async function* pagesFor(call: Call, client: MongoClient): AsyncGenerator<BsonPage> {
  if (!hasBatches(call.action)) return yield* pagesIn(undefined, call, client);
  const session = client.startSession({ causalConsistency: false });
  let killing: Promise<unknown> | undefined;
  const kill = (): void => {
    const { readPreference } = client;
    killing = client
      .db("admin")
      .command({ killSessions: [session.id] }, { readPreference })
      .catch(() => undefined);
  };
  call.signal.addEventListener("abort", kill);
  try {
    for await (const page of pagesIn(session, call, client)) {
      call.signal.removeEventListener("abort", kill);
      yield page;
    }
  } finally {
    call.signal.removeEventListener("abort", kill);
    // The driver lends an ended session's id to the next request, which the kill must not meet.
    await killing;
    await session.endSession().catch(() => undefined);
  }
}
