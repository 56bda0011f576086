/** How far the server's log of writes has got, and in which epoch. */

import type { ReadPreferenceLike, Timestamp } from "mongodb";
import { type ClusterTime, earliest, latest } from "../../query/cluster-time.js";
import type { Clock } from "../source.js";
import { killCursor } from "./interrupt.js";
import { PLAIN_VALUES, type Target } from "./target.js";
import { unlessRefused } from "./transient.js";

/** Enough random picks to meet each eligible member with near certainty. One that is missed makes a read wait. */
const HELLOS_PER_MEMBER = 6;
/** Before MongoDB 5.0 a capped collection does not log the documents that it drops. */
const LOGS_CAPPED_DELETES = 13;

interface OpTime {
  ts: Timestamp;
  /** The term of the primary that wrote it. */
  t: unknown;
}

export interface Hello {
  msg?: string;
  setName?: string;
  hosts?: string[];
  passives?: string[];
  isWritablePrimary?: boolean;
  electionId?: unknown;
  maxWireVersion?: number;
  topologyVersion?: { processId: unknown; counter: unknown };
  lastWrite?: { opTime?: OpTime; majorityOpTime?: OpTime };
}

export function hello({ db }: Target, readPreference: ReadPreferenceLike | undefined): Promise<Hello> {
  return db.command({ hello: 1 }, { ...PLAIN_VALUES, readPreference });
}

const watchable = new WeakMap<object, Set<string>>();

/** Opens a change stream that reads nothing. Only a yes is remembered: a right that is lost shows at the next check. */
async function mayWatch(target: Target, name: string): Promise<boolean> {
  const { client, db } = target;
  const known = watchable.get(client) ?? new Set<string>();
  const namespace = `${db.databaseName}.${name}`;
  if (!client.options.credentials || known.has(namespace)) return true;
  const command = { aggregate: name, pipeline: [{ $changeStream: {} }], cursor: { batchSize: 0 } };
  // A session keeps the cursor and its killing together.
  const session = client.startSession({ causalConsistency: false });
  try {
    const options = { ...PLAIN_VALUES, useBigInt64: true, readPreference: "primaryPreferred", session } as const;
    const reply = await unlessRefused(db.command(command, options));
    if (!reply) return false;
    await killCursor(target, reply.cursor.id, session, { name, readPreference: "primaryPreferred" });
  } finally {
    await session.endSession().catch(() => undefined);
  }
  watchable.set(client, known.add(namespace));
  return true;
}

/** A router hides its shards' restarts and elections, but their index statistics start anew with each. */
async function epochOfShards({ db }: Target, name: string): Promise<string | undefined> {
  const pipeline = [
    { $indexStats: {} },
    { $group: { _id: "$host", since: { $min: "$accesses.since" } } },
    { $sort: { _id: 1 } },
  ];
  const options = { ...PLAIN_VALUES, readPreference: "primary", readConcern: { level: "local" } } as const;
  const hosts = await unlessRefused(db.collection(name).aggregate(pipeline, options).toArray());
  return hosts?.length ? JSON.stringify(hosts) : undefined;
}

async function clockOfShards(target: Target, name: string): Promise<Clock | string> {
  if (!target.readsPrimary) return "a router does not say how far its shards' secondaries have got";
  const epoch = await epochOfShards(target, name);
  if (!epoch) return "a restored shard shows only in $indexStats, which this user may not run or which is empty";
  // A router's own clock misses what was written through another, so the shards are asked: a bare count reads no document.
  const count = (after: object) =>
    target.db.command(
      { count: name, readConcern: { level: "local", ...after } },
      { ...PLAIN_VALUES, readPreference: "primary" },
    );
  const { operationTime } = await count({});
  if (!operationTime) return "the router does not give the cluster's time";
  // This makes every shard finish its writes up to that time, and stamp no later one before it.
  await count({ afterClusterTime: operationTime });
  const time = target.fromTimestamp(operationTime);
  return { settled: time, latest: time, epoch };
}

/** Whichever of the members that may serve a read answer some random picks. */
function readers(target: Target, { hosts = [], passives = [] }: Hello): Promise<Hello[]> {
  const picks = target.client.options.directConnection ? 1 : (hosts.length + passives.length) * HELLOS_PER_MEMBER;
  return Promise.all(Array.from({ length: picks }, () => hello(target, target.readPreference)));
}

async function clockOfReplicaSet(target: Target, first: Hello): Promise<Clock | string> {
  const { topologyVersion, lastWrite, isWritablePrimary, electionId } = first;
  const members = [first, ...(target.readsPrimary ? [] : await readers(target, first))];
  if (!topologyVersion || members.some((one) => !one.lastWrite?.opTime || !one.lastWrite.majorityOpTime))
    return "the server does not say how far its log has got";
  const timesOf = (name: "opTime" | "majorityOpTime"): ClusterTime[] =>
    members.map((one) => target.fromTimestamp(one.lastWrite?.[name]?.ts as Timestamp));
  const clock = {
    // Only up to the majority point are there no writes still in flight.
    settled: earliest([...timesOf("majorityOpTime"), ...timesOf("opTime")]),
    latest: latest(timesOf("opTime")),
    // A secondary's counter rises with each change of its state, such as a rollback.
    epoch: `${topologyVersion.processId}/${isWritablePrimary ? electionId : topologyVersion.counter}`,
  };
  if (target.readsPrimary || target.client.options.directConnection) return clock;
  if (!isWritablePrimary) return "the replica set has no primary";
  if (members.some((one) => String(one.lastWrite?.opTime?.t) !== String(lastWrite?.opTime?.t)))
    return "a secondary has not caught up with the last election";
  if (target.options.session || target.readConcernLevel === "available")
    return 'a secondary cannot be told how recent to be in a session, or under the read concern "available"';
  return { ...clock, lagging: earliest(timesOf("opTime")) };
}

/** The clock for the changes of the collection `name`, or why there is none. */
export async function clockOf(target: Target, first: Hello, name: string, capped: boolean): Promise<Clock | string> {
  if (!target.routed && !first.setName) return "a standalone server has no change stream";
  if (capped && (first.maxWireVersion ?? 0) < LOGS_CAPPED_DELETES)
    return "this server does not log what a capped collection drops";
  if (!(await mayWatch(target, name))) return "this user may not open a change stream";
  return target.routed ? clockOfShards(target, name) : clockOfReplicaSet(target, first);
}
