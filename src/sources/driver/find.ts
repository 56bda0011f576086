/** The pages of one `find`, by whichever way suits the client. */

import type { FindCursor, FindOptions, ReadConcern, Sort } from "mongodb";
import type { BsonPage, Read } from "../source.js";
import { batchesOf } from "./batches.js";
import { batchesByCommand, commandsSuffice, timedConcern } from "./commands.js";
import { defined, type Target } from "./target.js";

export function findPages(target: Target, read: Read, signal: AbortSignal): AsyncIterable<BsonPage> {
  if (commandsSuffice(target, read)) return batchesByCommand(target, read, signal);
  const { collection, options } = target;
  const ours: FindOptions = {
    projection: read.projection as FindOptions["projection"],
    sort: read.sort && (new Map(read.sort) as Sort),
    allowDiskUse: read.sort && (options.allowDiskUse ?? true),
    skip: read.skip || undefined,
    limit: read.limit || undefined,
    hint: read.hint,
    readConcern: concernOf(target, read),
    // A negative limit asks for one batch, which must then not be cut short.
    batchSize: (read.limit ?? 0) < 0 || options.singleBatch ? options.batchSize : read.pageRows,
  };
  const open = (disconnect: AbortSignal): unknown =>
    collection.find(read.filter, { ...defined(options), ...defined(ours), raw: true, signal: disconnect });
  return batchesOf(target, open as (disconnect: AbortSignal) => FindCursor<Uint8Array>, ours.limit, signal);
}

/** The driver drops a time from a plain object, but sends an instance of its own class whole. */
export function concernOf(target: Target, read: Read): ReadConcern | undefined {
  const { db, collection } = target;
  const timed = timedConcern(target, read);
  if (!timed) return undefined;
  const concern = db.collection(collection.collectionName, { readConcern: { level: "local" } }).readConcern;
  return Object.assign(concern as ReadConcern, timed);
}
