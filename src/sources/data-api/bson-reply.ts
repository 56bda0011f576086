/** Reads the proxy's BSON stream: a version, batches, and then an end or an error, each one BSON document. */

import { eachDocument, int32At, nameEnd, nameOf, Tag } from "../../bson/elements.js";
import { type Document, isBytes } from "../../bson/values.js";
import { Xlr8Error } from "../../errors.js";
import { BSON } from "../../runtime/bson.js";
import { joinBytes, sameBytes } from "../../util/io.js";
import type { BsonPage } from "../source.js";
import { cutShort, notUnderstood } from "./failure.js";
import { STREAM_VERSION } from "./protocol.js";

/** A batch is one reply of the database's, which is little over 16 MiB at most. */
const MAX_FRAME_BYTES = 48 << 20;
const DOCUMENTS = nameOf("documents");
/** A batch's frame up to its first item: the frame's length, the array's type and name, and the array's length. */
const BATCH_HEAD_BYTES = 4 + 1 + DOCUMENTS.length + 4;

class Input {
  readonly #chunks: AsyncGenerator<Uint8Array>;
  #chunk: Uint8Array = new Uint8Array(0);

  constructor(chunks: AsyncGenerator<Uint8Array>) {
    this.#chunks = chunks;
  }

  async hasMore(): Promise<boolean> {
    while (this.#chunk.length === 0) {
      const { done, value } = await this.#chunks.next();
      if (done) return false;
      this.#chunk = value;
    }
    return true;
  }

  /** `start`, followed by the next `count` bytes. */
  async take(count: number, start: Uint8Array = new Uint8Array(0)): Promise<Uint8Array> {
    const bytes = new Uint8Array(start.length + count);
    bytes.set(start);
    for (let filled = start.length; filled < bytes.length; ) {
      if (!(await this.hasMore())) throw cutShort();
      const part = this.#chunk.subarray(0, bytes.length - filled);
      bytes.set(part, filled);
      filled += part.length;
      this.#chunk = this.#chunk.subarray(part.length);
    }
    return bytes;
  }
}

/** A batch far larger than was asked for, as large documents make it, is taken a page at a time. */
async function* inParts(input: Input, itemBytes: number, pageBytes: number): AsyncGenerator<BsonPage> {
  let held: Uint8Array = new Uint8Array(0);
  let wanted = pageBytes;
  for (let left = itemBytes; left > 0; ) {
    const count = Math.min(wanted, left);
    held = await input.take(count, held);
    left -= count;
    const documents: Uint8Array[] = [];
    let used = 0;
    for (wanted = pageBytes; used < held.length; ) {
      const start = nameEnd(held, used + 1);
      if (start + 4 > held.length) break;
      const end = start + Math.max(int32At(held, start), 5);
      if (end > held.length) {
        wanted = Math.max(pageBytes, end - held.length);
        break;
      }
      documents.push(held.subarray(start, end));
      used = end;
    }
    const bytes = joinBytes(documents);
    held = held.slice(used);
    if (documents.length > 0) yield { bytes, kind: "bson", framing: "sequence", documents: documents.length };
  }
  if (held.length > 0) throw notUnderstood("its BSON stream has a frame that is not BSON");
}

/** Gives batches as pages, and other frames as they are. */
async function* framesOf(input: Input, pageBytes: number): AsyncGenerator<BsonPage | Uint8Array> {
  while (await input.hasMore()) {
    let frame = await input.take(4);
    const size = int32At(frame, 0);
    if (size < 5 || size > MAX_FRAME_BYTES) throw notUnderstood(`its BSON stream has a frame of ${size} bytes`);
    frame = await input.take(Math.min(size, BATCH_HEAD_BYTES) - 4, frame);
    const isBatch = frame[4] === Tag.array && sameBytes(frame.subarray(5, -4), DOCUMENTS);
    if (isBatch && size > 2 * pageBytes) {
      yield* inParts(input, size - BATCH_HEAD_BYTES - 2, pageBytes);
      await input.take(2);
      continue;
    }
    frame = await input.take(size - frame.length, frame);
    const page = {
      bytes: frame.subarray(BATCH_HEAD_BYTES - 4, -1),
      kind: "bson" as const,
      framing: "array" as const,
      documents: 0,
    };
    if (isBatch) eachDocument(page, () => page.documents++);
    yield isBatch ? page : frame;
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
  chunks: AsyncGenerator<Uint8Array>,
  pageBytes: number,
  failure: (status: number, body: Document) => Error,
): AsyncGenerator<BsonPage> {
  let version: unknown;
  let total = 0;
  let ended = false;
  try {
    // Reading on to the end of the body lets the connection be used again.
    for await (const frame of framesOf(new Input(chunks), pageBytes)) {
      if (ended) throw notUnderstood("its BSON stream goes on after its end");
      if (version === undefined) {
        version = isBytes(frame) ? decoded(frame).xlr8 : undefined;
        if (version === undefined) throw notUnderstood("its BSON stream names no version");
        if (version !== STREAM_VERSION)
          throw new Xlr8Error(
            "UNSUPPORTED",
            `The proxy's stream is of version ${version}. Update xlr8-wasm to read it`,
          );
      } else if (!isBytes(frame)) {
        total += frame.documents;
        if (frame.documents > 0) yield frame;
      } else {
        const last = decoded(frame);
        if (last.error !== undefined) throw failure(Number(last.status), last);
        if (Number(last.end) !== total) throw cutShort();
        ended = true;
      }
    }
  } finally {
    await chunks.return(undefined);
  }
  if (!ended) throw cutShort();
}
