/** Reads the proxy's BSON stream: a version, batches, and then an end or an error, each one BSON document. */

import { Xlr8Error } from "../../errors.js";
import { BSON } from "../../runtime/bson.js";
import type { Document } from "../../schema/values.js";
import type { Page } from "../source.js";
import { eachDocument, int32At, nameOf, Tag, valueAt } from "./elements.js";
import { cutShort, notUnderstood } from "./failure.js";
import { STREAM_VERSION } from "./protocol.js";

/** A batch is one reply of the database's, which is little over 16 MiB at most. */
const MAX_FRAME_BYTES = 48 << 20;
const DOCUMENTS = nameOf("documents");

async function* framesOf(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const length = new Uint8Array(4);
  let frame = length;
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + frame.length - filled);
      frame.set(part, filled);
      at += part.length;
      filled += part.length;
      if (filled < frame.length) break;
      if (frame === length) {
        const size = int32At(length, 0);
        if (size < 5 || size > MAX_FRAME_BYTES) throw notUnderstood(`its BSON stream has a frame of ${size} bytes`);
        frame = new Uint8Array(size);
        frame.set(length);
      } else {
        yield frame;
        [frame, filled] = [length, 0];
      }
    }
  }
}

function decoded(frame: Uint8Array): Document {
  try {
    return BSON.deserialize(frame);
  } catch {
    throw notUnderstood("its BSON stream has a frame that is not BSON");
  }
}

export async function* bsonPages(
  chunks: AsyncIterable<Uint8Array>,
  failure: (status: number, body: Document) => Error,
): AsyncGenerator<Page> {
  let version: unknown;
  let total = 0;
  let ended = false;
  // Reading on to the end of the body lets the connection be used again.
  for await (const frame of framesOf(chunks)) {
    if (ended) throw notUnderstood("its BSON stream goes on after its end");
    if (version === undefined) {
      version = decoded(frame).xlr8;
      if (version === undefined) throw notUnderstood("its BSON stream names no version");
      if (version === STREAM_VERSION) continue;
      throw new Xlr8Error("UNSUPPORTED", `The proxy's stream is of version ${version}. Update xlr8-wasm to read it`);
    }
    const batch = valueAt(frame, DOCUMENTS);
    if (batch?.tag === Tag.array) {
      const page = { bytes: batch.bytes, framing: "array" as const, documents: 0 };
      eachDocument(page, () => page.documents++);
      total += page.documents;
      if (page.documents > 0) yield page;
      continue;
    }
    const last = decoded(frame);
    if (last.error !== undefined) throw failure(Number(last.status), last);
    if (Number(last.end) !== total) throw cutShort();
    ended = true;
  }
  if (!ended) throw cutShort();
}
