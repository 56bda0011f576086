/** The buckets of a time series as they are stored, which are a fraction of the size of its measurements. */

import { documentsOf, nameOf, valueAt } from "../../bson/elements.js";
import type { Document } from "../../bson/values.js";
import { Xlr8Error } from "../../errors.js";
import { type BucketPlan, parseBucketPlan } from "../../query/bucket-plan.js";
import type { Filter } from "../../query/filter.js";
import { bucketPages, unpackedBytes } from "../bucket-pages.js";
import type { BsonPage, BucketAccess, BucketRead, Page, Read } from "../source.js";
import { batchesByCommand, commandsSuffice, timedConcern } from "./commands.js";
import { findPages } from "./find.js";
import { defined, PLAIN_VALUES, type Target } from "./target.js";
import { isRefusal, unlessRefused } from "./transient.js";

const MAX_TIME_EXPIRED = 50;
/** The server's condition is sent back to it, so each value must keep its type. */
const EXACT_VALUES = { promoteValues: false, promoteBuffers: false, bsonRegExp: true };
const UNKNOWN_VERSION = "The collection has buckets of an unknown version";

/** By client, the collections in which a read has come upon such a bucket. */
const unreadable = new WeakMap<object, Set<string>>();

const storageOf = (target: Target): Target => target.beside(`system.buckets.${target.collection.collectionName}`);

async function explain(target: Target, filter: Filter, projection?: unknown): Promise<Document | undefined> {
  const find = { find: target.collection.collectionName, filter, projection: projection ?? undefined };
  return unlessRefused(target.command(find, (inner) => ({ explain: inner, verbosity: "queryPlanner" }), EXACT_VALUES));
}

function hasRawData({ serverInfo }: Document): boolean {
  const [major = 0, minor = 0] = String((serverInfo as Document | undefined)?.version)
    .split(".")
    .map(Number);
  return major > 8 || (major === 8 && minor >= 3);
}

/** With `rawData`, the cursor of a `find` is on `system.buckets`, where the role `read` may not get more of it. */
function rawDataCommand({ collection }: Target, pipeline: Document[], batchSize: number): Document {
  return { aggregate: collection.collectionName, pipeline, rawData: true, cursor: { batchSize } };
}

/** Null if there is none, and undefined if the server refuses. */
async function firstBucket(target: Target, through: BucketAccess["through"]): Promise<Uint8Array | null | undefined> {
  const { db, readPreference, options } = target;
  const command =
    through === "rawData"
      ? rawDataCommand(target, [{ $limit: 1 }], 2)
      : { find: storageOf(target).collection.collectionName, limit: 1, singleBatch: true };
  const limits = defined({ comment: options.comment, maxTimeMS: options.maxTimeMS ?? undefined });
  const reply = await unlessRefused(
    db.command({ ...command, ...limits }, { ...PLAIN_VALUES, raw: true, readPreference }),
  );
  const batch = reply && valueAt(reply.cursor, nameOf("firstBatch"));
  return batch && (documentsOf({ bytes: batch.bytes, framing: "array" })[0] ?? null);
}

/** How the buckets behind a query can be read, or why they cannot. */
export async function bucketAccess(
  target: Target,
  filter: Filter,
  projection: unknown,
): Promise<BucketAccess | string> {
  if (target.options.hint) return "A hint is for the server's own plan";
  if (unreadable.get(target.client)?.has(target.collection.namespace)) return UNKNOWN_VERSION;
  const explained = await explain(target, filter, projection);
  const plan = explained && parseBucketPlan(explained);
  if (!explained || !plan) return "The server's plan does not show which buckets it would read";
  const mayUseRawData = hasRawData(explained) && commandsSuffice(target, {});
  for (const through of mayUseRawData ? (["rawData", "system.buckets"] as const) : (["system.buckets"] as const)) {
    const sample = await firstBucket(target, through);
    if (sample === null) return "No bucket was found";
    if (sample) return unpackedBytes(sample, 0) === undefined ? UNKNOWN_VERSION : { ...plan, through, sample };
  }
  return `The server refuses to give the buckets, which needs the right to find in ${storageOf(target).collection.namespace}`;
}

function batches(target: Target, read: Read, buckets: BucketRead, filter: Filter, signal: AbortSignal) {
  const { projection, batchSize, through } = buckets;
  const raw: Read = { ...read, filter, projection, pageRows: batchSize, buckets: undefined };
  if (through === "system.buckets") return findPages(storageOf(target), raw, signal);
  const { options, readConcernLevel: level } = target;
  const opening = defined({
    ...rawDataCommand(target, [{ $match: filter }, ...(projection ? [{ $project: projection }] : [])], batchSize),
    collation: options.collation ?? undefined,
    comment: options.comment,
    maxTimeMS: options.maxTimeMS ?? undefined,
    readConcern: timedConcern(target, read) ?? (level && { level }),
  });
  return batchesByCommand(target, raw, signal, opening);
}

async function planOfChunk(target: Target, { filter }: Read): Promise<BucketPlan | undefined> {
  const explained = await explain(target, filter);
  return explained && parseBucketPlan(explained);
}

function noteUnreadable({ client, collection }: Target): void {
  unreadable.set(client, (unreadable.get(client) ?? new Set()).add(collection.namespace));
}

/** The read's buckets, or its documents if the first buckets cannot be had or unpacked after all. */
export async function* bucketsOrDocuments(
  target: Target,
  read: Read,
  buckets: BucketRead,
  signal: AbortSignal,
): AsyncGenerator<Page> {
  const filter = buckets.filter ?? (await planOfChunk(target, read))?.filter;
  let hasGiven = false;
  let isComplete = filter !== undefined;
  try {
    const all: AsyncIterable<BsonPage> | BsonPage[] = filter ? batches(target, read, buckets, filter, signal) : [];
    for await (const batch of all) {
      const pages = bucketPages(batch, buckets.unpacking, read.pageBytes / 2);
      if (!pages) {
        noteUnreadable(target);
        isComplete = false;
        break;
      }
      hasGiven = true;
      yield* pages;
    }
  } catch (error) {
    if (hasGiven || !isRefusal(error) || (error as { code?: number }).code === MAX_TIME_EXPIRED) throw error;
    isComplete = false;
  }
  if (isComplete) return;
  const advice =
    "Run the query again on this client, or pass the hint { $natural: 1 }, and the server will unpack them";
  if (hasGiven) throw new Xlr8Error("RESULT_CHANGED", `${UNKNOWN_VERSION}. ${advice}`);
  yield* findPages(target, read, signal);
}
