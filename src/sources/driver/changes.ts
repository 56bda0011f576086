/** What was written to a collection since some time, from its change stream. */

import type { Timestamp } from "mongodb";
import { type ClusterTime, isBefore } from "../../query/cluster-time.js";
import type { Change, ChangeRange } from "../source.js";
import { PLAIN_VALUES, type Target } from "./target.js";
import { unlessFailed } from "./transient.js";

/** One look at the stream ends after this long. */
const TIME_LIMIT_MS = 1500;
/** A router can take a second to hear from all of its shards. */
const ROUTED_TIME_LIMIT_MS = 5000;
/** Even a stream that is up to date waits this long for more before it answers. */
const WAIT_MS = 1;
/** Between requests to a stream that is behind. */
const POLL_MS = 10;
/** Where the oplog cannot be counted, it is taken to grow at least this fast, and to be read at most this fast. */
const ENTRIES_WRITTEN_PER_SECOND = 10;
const ENTRIES_READ_PER_MS = 500;
const LEAST_TIME_LIMIT_MS = 100;

const KINDS: Record<string, Change["kind"]> = {
  insert: "insert",
  update: "update",
  replace: "update",
  delete: "delete",
};

interface ChangeEvent {
  operationType: string;
  clusterTime: Timestamp;
  id?: unknown;
  present: boolean;
  time?: unknown;
}

/** A resume token starts with a type byte and the time up to which the stream has read. */
function timeOfToken(token: unknown): ClusterTime | undefined {
  const [, t, i] = /^82([0-9A-F]{8})([0-9A-F]{8})/i.exec(String((token as { _data?: unknown } | null)?._data)) ?? [];
  return t && i ? { t: Number.parseInt(t, 16), i: Number.parseInt(i, 16) } : undefined;
}

/** Whether the range has more entries than that, by a scan that stops there. Undefined if the user may not look. */
async function hasMoreEntries(target: Target, since: ClusterTime, entries: number): Promise<boolean | undefined> {
  if (target.routed) return undefined;
  const command = { count: "oplog.rs", query: { ts: { $gt: target.toTimestamp(since) } }, limit: entries + 1 };
  const options = { ...PLAIN_VALUES, readPreference: "primaryPreferred" } as const;
  const reply = await unlessFailed(target.client.db("local").command(command, options));
  return reply && reply.n > entries;
}

/** A stream scans the writes to every collection. Gives 0 where there are too many to begin. */
async function timeLimitFor(target: Target, { since, until, maxEntries }: ChangeRange): Promise<number> {
  const fullMs = target.routed ? ROUTED_TIME_LIMIT_MS : TIME_LIMIT_MS;
  if (maxEntries === undefined) return fullMs;
  const hasMore = await hasMoreEntries(target, since, maxEntries);
  if (hasMore !== undefined) return hasMore ? 0 : fullMs;
  // A time's second half counts the writes within its second.
  const guess = (until.t - since.t) * ENTRIES_WRITTEN_PER_SECOND + until.i - (until.t === since.t ? since.i : 0);
  if (guess > maxEntries) return 0;
  return target.routed ? fullMs : Math.ceil(Math.min(LEAST_TIME_LIMIT_MS + maxEntries / ENTRIES_READ_PER_MS, fullMs));
}

export async function readChanges(
  target: Target,
  range: ChangeRange,
  seen: (change: Change) => void,
): Promise<ClusterTime> {
  const { since, until } = range;
  const { viewOn } = target;
  const timeField = viewOn ? undefined : range.timeField;
  const limitMs = await timeLimitFor(target, range);
  if (limitMs === 0) return since;
  const fields = {
    operationType: 1,
    clusterTime: 1,
    id: "$documentKey._id",
    present: { $eq: [{ $type: "$fullDocument" }, "object"] },
    ...(timeField && { time: `$fullDocument.${timeField}` }),
  };
  // A router holds events back until every shard has logged something later, which an idle one does only every ten
  // seconds, or when a read asks to come after a given time.
  const session = target.routed ? target.client.startSession({ causalConsistency: true }) : undefined;
  session?.advanceOperationTime(target.toTimestamp(until));
  const watched = viewOn ? target.db.collection(viewOn) : target.collection;
  const stream = watched.watch<ChangeEvent, ChangeEvent>([{ $project: fields }], {
    ...PLAIN_VALUES,
    // Not just after `since`: a new stream's token names its start before anything there has been read.
    startAtOperationTime: target.toTimestamp(since),
    ...(timeField && { fullDocument: "updateLookup" }),
    maxAwaitTimeMS: target.routed ? POLL_MS : WAIT_MS,
    maxTimeMS: limitMs,
    batchSize: 20_000,
    readPreference: "primaryPreferred",
    readConcern: { level: "majority" },
    session,
  });
  const deadline = Date.now() + limitMs;
  let reached = since;
  try {
    while (isBefore(reached, until) && Date.now() < deadline) {
      const event = await stream.tryNext();
      if (!event) {
        reached = timeOfToken(stream.resumeToken) ?? reached;
        if (!target.routed && isBefore(reached, until)) await new Promise((resolve) => setTimeout(resolve, POLL_MS));
        continue;
      }
      const at = target.fromTimestamp(event.clusterTime);
      const known = KINDS[event.operationType];
      if (known && !isBefore(since, at)) continue;
      // Any write may change any row of a view.
      const kind = (!viewOn && known) || "all";
      seen({ at, kind, id: event.id, now: event.present ? { time: event.time } : undefined });
      if (kind === "all") return until;
      // A transaction's events share one time, so this one may not be the last of it.
      reached = at.i > 0 ? { t: at.t, i: at.i - 1 } : reached;
    }
  } finally {
    await stream.close().catch(() => undefined);
    await session?.endSession().catch(() => undefined);
  }
  return reached;
}
