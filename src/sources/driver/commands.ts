/** Whole reply batches from hand-written `find` and `getMore` commands: the least work that the driver can be asked to do. */

import type { Document } from "../../bson/values.js";
import { replaced, Xlr8Error } from "../../errors.js";
import type { BsonPage, Read } from "../source.js";
import { killCursor, onAbort } from "./interrupt.js";
import { defined, PLAIN_VALUES, type Target } from "./target.js";
import { isRefusal } from "./transient.js";

/** The options that are passed on here, or that have no bearing on raw batches. */
const UNDERSTOOD = new Set(["hint", "collation", "comment", "maxTimeMS", "readConcern", "readPreference", "batchSize"]);
const COLLECTION_UUID_MISMATCH = 361;
const EMPTY_BYTES = 5;
const [STRING, DOCUMENT, ARRAY, TIMESTAMP, INT64] = [0x02, 0x03, 0x04, 0x11, 0x12];

/** A `getMore` goes to whichever server the read preference picks, so there must be only one that it can pick. */
export function commandsSuffice({ client, collection, options, readsPrimary }: Target, read: Partial<Read>): boolean {
  const { hosts, replicaSet, directConnection, srvHost, loadBalanced, autoEncryption } = client.options;
  const oneServer =
    directConnection || (readsPrimary && !loadBalanced && (replicaSet || (hosts.length === 1 && !srvHost)));
  if (!oneServer) return false;
  const { session, ...others } = options;
  // A session that only groups operations, as the proxy's does, adds nothing to a command.
  const isBare =
    !session || !(session.inTransaction() || session.snapshotEnabled || session.supports.causalConsistency);
  const plain = isBare && Object.keys(defined(others)).every((name) => UNDERSTOOD.has(name)) && (read.limit ?? 0) >= 0;
  const special = autoEncryption || collection.timeoutMS !== undefined || Array.isArray(read.projection);
  return plain && !special;
}

class Batch implements BsonPage {
  readonly bytes: Uint8Array;
  readonly kind = "bson";
  readonly framing = "array";
  #documents: number | undefined;

  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  get documents(): number {
    if (this.#documents !== undefined) return this.#documents;
    const { bytes } = this;
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let documents = 0;
    for (let item = 4; item < bytes.length - 1; documents++) {
      while (bytes[item++]);
      item += Math.max(view.getInt32(item, true), EMPTY_BYTES);
    }
    this.#documents = documents;
    return documents;
  }
}

/** Finds the batch and the id in a reply's `cursor` document. */
function parseCursor(bytes: Uint8Array): { id: bigint; page: BsonPage } {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let id: bigint | undefined;
  let page: BsonPage | undefined;
  for (let at = 4; bytes[at] && (id === undefined || !page); ) {
    const [type, value] = [bytes[at], bytes.indexOf(0, at + 1) + 1];
    if (type === INT64) id = view.getBigInt64(value, true);
    if (type === ARRAY) page = new Batch(bytes.subarray(value, value + view.getInt32(value, true)));
    if (type === INT64 || type === TIMESTAMP) at = value + 8;
    else if (type === STRING || type === DOCUMENT || type === ARRAY)
      at = value + view.getInt32(value, true) + (type === STRING ? 4 : 0);
    else break;
  }
  if (id === undefined || !page) throw new Xlr8Error("BAD_BSON", "The server's reply has no cursor id or no batch");
  return { id, page };
}

/** The read concern of a read that names a time. */
export function timedConcern(target: Target, { atClusterTime, afterClusterTime }: Read): Document | undefined {
  if (atClusterTime) return { level: "snapshot", atClusterTime: target.toTimestamp(atClusterTime) };
  const level = target.readConcernLevel ?? "local";
  return afterClusterTime && { level, afterClusterTime: target.toTimestamp(afterClusterTime) };
}

/** Clients whose server does not take `collectionUUID`: before MongoDB 6.0, or under the strict Stable API. */
const withoutUuid = new WeakSet<object>();

/** Names the collection's UUID, so that a collection that has been renamed away does not read as empty. */
async function findInSameCollection(
  target: Target,
  read: Read,
  send: (command: Document) => Promise<Document>,
): Promise<Document> {
  const { uuid, client, collection } = target;
  const command = findCommand(target, read);
  if (!read.uuid || String(uuid) !== read.uuid || withoutUuid.has(client)) return send(command);
  try {
    return await send({ ...command, collectionUUID: uuid });
  } catch (cause) {
    if ((cause as { code?: number }).code === COLLECTION_UUID_MISMATCH) throw replaced(collection.namespace, cause);
    if (!isRefusal(cause) || !/collectionUUID/.test((cause as Error).message)) throw cause;
    withoutUuid.add(client);
    return send(command);
  }
}

function findCommand(target: Target, read: Read): Document {
  const { collection, options, readConcernLevel: level } = target;
  return defined({
    find: collection.collectionName,
    filter: read.filter,
    projection: read.projection ?? undefined,
    sort: read.sort && new Map(read.sort),
    allowDiskUse: read.sort && true,
    skip: read.skip || undefined,
    limit: read.limit || undefined,
    hint: read.hint ?? options.hint ?? undefined,
    collation: options.collation ?? undefined,
    comment: options.comment,
    maxTimeMS: options.maxTimeMS ?? undefined,
    readConcern: timedConcern(target, read) ?? (level && { level }),
    batchSize: read.pageRows,
  });
}

/** `opening` is a command that opens the cursor in place of the read's `find`. */
export async function* batchesByCommand(
  target: Target,
  read: Read,
  signal: AbortSignal,
  opening?: Document,
): AsyncGenerator<BsonPage> {
  signal.throwIfAborted();
  const { db, client, collection, readPreference, options } = target;
  const { collectionName, bsonOptions } = collection;
  const session = options.session ?? client.startSession({ causalConsistency: false });

  const shared = { ...bsonOptions, ...PLAIN_VALUES, readPreference, session };
  let id = 0n;
  let killing: Promise<unknown> | undefined;
  const { disconnect, forget } = onAbort(signal, () => {
    if (id !== 0n) killing = killCursor(target, id, session);
    return false;
  });
  const send = (command: Document) => db.command(command, { ...shared, raw: true, signal: disconnect });
  try {
    for (let reply = await (opening ? send(opening) : findInSameCollection(target, read, send)); ; ) {
      const cursor = parseCursor(reply.cursor as Uint8Array);
      id = cursor.id;
      signal.throwIfAborted();
      if (cursor.page.bytes.length > EMPTY_BYTES) yield cursor.page;
      if (id === 0n) return;
      reply = await send(
        defined({ getMore: id, collection: collectionName, batchSize: read.pageRows, comment: options.comment }),
      );
    }
  } finally {
    forget();
    await killing;
    if (id !== 0n) await killCursor(target, id, session);
    if (!options.session) await session.endSession().catch(() => undefined);
  }
}
