/**
 * Whole reply batches from the driver's own cursor.
 *
 * It indexes each reply's documents on the calling thread, which plain commands avoid, but only it stays on the
 * server that holds the cursor whatever the read preference, and applies every option as `find()` does. With `raw`, each document is a view into its reply, so the first one
 * shows where the whole batch lies, and the rest need never be touched.
 */

import type { FindCursor } from "mongodb";
import { Xlr8Error } from "../../errors.js";
import { joinBytes } from "../../runtime/io.js";
import type { Page } from "../source.js";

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

function takeBatch(cursor: FindCursor<Uint8Array>, first: Uint8Array): Page {
  const documents = cursor.bufferedCount() + 1;
  const buffered = (cursor as unknown as { documents?: { clear?: () => void } }).documents;
  const array = documents > 1 ? surroundingArray(first) : undefined;
  if (array && typeof buffered?.clear === "function") {
    buffered.clear();
    return { bytes: array, framing: "array", documents };
  }
  // A driver whose insides have changed is still read rightly, one document at a time.
  const parts = [first].concat(cursor.readBufferedDocuments());
  return { bytes: joinBytes(parts), framing: "sequence", documents: parts.length };
}

/** How long a first reply is waited for after an abort, since a cursor cannot be killed before its id is known. */
export const GRACE_MS = 500;

/** `open` is given a signal that makes the driver drop the connection, which ends the query on the server. */
export async function* batchesOf(
  open: (disconnect: AbortSignal) => FindCursor<Uint8Array>,
  limit: number | undefined,
  signal: AbortSignal,
  kill: (id: bigint) => Promise<unknown>,
): AsyncGenerator<Page> {
  signal.throwIfAborted();
  const disconnect = new AbortController();
  const cursor = open(disconnect.signal);
  let closing: Promise<void> | undefined;
  let grace: ReturnType<typeof setTimeout> | undefined;
  const close = (): Promise<void> => (closing ??= cursor.close().catch(() => undefined));
  let interrupted: bigint | undefined;
  const interrupt = (): void => {
    interrupted = cursor.id?.toBigInt();
    if (cursor.id) void close();
    else grace = setTimeout(() => disconnect.abort(), GRACE_MS);
  };
  signal.addEventListener("abort", interrupt);
  try {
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
    signal.removeEventListener("abort", interrupt);
    clearTimeout(grace);
    await close();
    // A cursor that is killed just as a getMore ends can survive it.
    if (interrupted) await kill(interrupted).catch(() => undefined);
  }
}
