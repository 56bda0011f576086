/**
 * Reads a result from a plain v1 server, one request after another.
 *
 * Such a server may cut any reply short without saying so. So a short page means nothing: the result has ended only
 * when every way of asking for what follows has brought nothing new.
 */

import { documentsOf, removeField } from "../../bson/elements.js";
import { Xlr8Error } from "../../errors.js";
import { joinBytes } from "../../util/io.js";
import type { BsonPage, Read } from "../source.js";
import type { Channel } from "./channel.js";
import { HttpFailure } from "./failure.js";
import { DEFAULT_PAGE_ROWS, MAX_PAGE_ROWS } from "./protocol.js";

/** As JSON this stays well under v1's 350 MB. */
const REPLY_BYTES = 32 << 20;
const TOO_LARGE = 413;

export type BackOff = (error: unknown, failures: number) => Promise<void>;

export interface Paging {
  readonly channel: Channel;
  readonly read: Read;
  readonly signal: AbortSignal;
  readonly backOff: BackOff;
}

/** One way of asking for what follows the documents taken so far. */
export interface Ask {
  readonly action: "find" | "aggregate";
  body(limit: number): string;
  /** Where the request starts at the last document taken: whether the reply's first, if any, is that one. */
  repeats?(first: Uint8Array | undefined): boolean;
}

export interface Position {
  /** The ways to try, in turn, until one brings a new document. */
  asks(): Ask[] | Promise<Ask[]>;
  /** Moves past these documents, whose bytes may change afterwards. */
  advance(documents: readonly Uint8Array[]): void;
}

export function shifted(): Xlr8Error {
  const message =
    "The result changed between two of its pages, or the server does not keep to one order. Run the query again";
  return new Xlr8Error("RESULT_CHANGED", message);
}

function pageOf(reply: BsonPage, documents: Uint8Array[], hidden: readonly Uint8Array[]): BsonPage {
  if (hidden.length === 0 && documents.length === reply.documents) return reply;
  const shown = documents.map((document) => hidden.reduce(removeField, document));
  return { bytes: joinBytes(shown), kind: "bson", framing: "sequence", documents: shown.length };
}

/** `hidden` are fields that were fetched only to page by. */
export async function* paged(
  position: Position,
  hidden: readonly Uint8Array[],
  paging: Paging,
): AsyncGenerator<BsonPage> {
  const { channel, read, signal, backOff } = paging;
  let left = Math.abs(read.limit ?? 0) || Infinity;
  let [rows, bytes] = [0, 0];
  let [size, served, ceiling] = [DEFAULT_PAGE_ROWS, 0, MAX_PAGE_ROWS];
  let [fruitless, failures] = [0, 0];
  while (left > 0) {
    const before = rows;
    try {
      const ask = (await position.asks())[fruitless];
      if (!ask) return;
      let { repeats } = ask;
      const body = ask.body(Math.min(size, left + (repeats ? 1 : 0)));
      for await (const reply of channel.send(ask.action, body, read.pageBytes, signal)) {
        const all = documentsOf(reply);
        const documents = all.slice(repeats?.(all[0]) ? 1 : 0).slice(0, left);
        repeats = undefined;
        if (documents.length === 0) continue;
        position.advance(documents);
        [rows, bytes, left] = [rows + documents.length, bytes + reply.bytes.length, left - documents.length];
        [fruitless, failures] = [0, 0];
        yield pageOf(reply, documents, hidden);
      }
      repeats?.(undefined);
      if (rows === before) fruitless++;
      [served, failures] = [size, 0];
      if (rows > 0) size = Math.min(Math.max(Math.floor((REPLY_BYTES * rows) / bytes), 2), ceiling);
    } catch (error) {
      // Some servers refuse a page that is too large, or fail on it, where others cut it short.
      const { kind, status = 0 } = error instanceof HttpFailure ? error : { kind: undefined };
      const grewTooFar = served > 0 && size > served && (kind === "refusal" || (status >= 500 && failures > 0));
      if (grewTooFar) [size, ceiling] = [served, served];
      else if (size > 2 && (status === TOO_LARGE || (kind === "refusal" && /limit/i.test(String(error)))))
        size = ceiling = Math.max(Math.floor(size / 10), 2);
      else await backOff(error, ++failures);
    }
  }
}
