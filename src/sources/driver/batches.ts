/**
 * Whole reply batches from the driver's own cursor.
 *
 * It indexes each reply's documents on the calling thread, which plain commands avoid, but only it stays on the
 * server that holds the cursor whatever the read preference, and applies every option as `find()` does. With `raw`,
 * each document is a view into its reply, so the first one shows where the whole batch lies.
 */

import type { FindCursor } from "mongodb";
import { Xlr8Error } from "../../errors.js";
import { joinBytes } from "../../util/io.js";
import type { BsonPage } from "../source.js";
import { killCursor, onAbort } from "./interrupt.js";
import type { Target } from "./target.js";

/** An array's length, then its first element's type, the name "0" and its NUL. */
const ARRAY_HEAD = 7;

function surroundingArray(first: Uint8Array): Uint8Array | undefined {
  const start = first.byteOffset - ARRAY_HEAD;
  if (start < 0) return undefined;
  const reply = new DataView(first.buffer, start);
  const length = reply.getInt32(0, true);
  const startsArray = reply.getUint8(4) === 0x03 && reply.getUint16(5) === 0x3000;
  const fits = length > first.length + ARRAY_HEAD && length <= reply.byteLength;
  return startsArray && fits && reply.getUint8(length - 1) === 0
    ? new Uint8Array(first.buffer, start, length)
    : undefined;
}

function takeBatch(cursor: FindCursor<Uint8Array>, first: Uint8Array): BsonPage {
  const documents = cursor.bufferedCount() + 1;
  const buffered = (cursor as unknown as { documents?: { clear?: () => void } }).documents;
  const array = documents > 1 ? surroundingArray(first) : undefined;
  if (array && typeof buffered?.clear === "function") {
    buffered.clear();
    return { bytes: array, kind: "bson", framing: "array", documents };
  }
  // A driver whose insides have changed is still read rightly, one document at a time.
  const parts = [first].concat(cursor.readBufferedDocuments());
  return { bytes: joinBytes(parts), kind: "bson", framing: "sequence", documents: parts.length };
}

export async function* batchesOf(
  target: Target,
  open: (disconnect: AbortSignal) => FindCursor<Uint8Array>,
  limit: number | undefined,
  signal: AbortSignal,
): AsyncGenerator<BsonPage> {
  let cursor: FindCursor<Uint8Array> | undefined;
  let closing: Promise<void> | undefined;
  let interrupted: bigint | undefined;
  const close = (): Promise<void> | undefined => (closing ??= cursor?.close().catch(() => undefined));
  const { disconnect, forget } = onAbort(signal, () => {
    interrupted = cursor?.id?.toBigInt();
    if (interrupted !== undefined) void close();
    return interrupted !== undefined;
  });
  try {
    cursor = open(disconnect);
    let documents = 0;
    while (await cursor.hasNext()) {
      signal.throwIfAborted();
      const page = takeBatch(cursor, (await cursor.next()) as Uint8Array);
      documents += page.documents;
      yield page;
    }
    // A cursor that was closed, by us or with its client, looks just like one that ended.
    signal.throwIfAborted();
    if (documents !== limit && (cursor.killed || cursor.id?.isZero() === false))
      throw new Xlr8Error("IO", "The client was closed while a cursor was being read");
  } finally {
    forget();
    await close();
    if (interrupted) await killCursor(target, interrupted);
  }
}
