/** Reads `{"documents":[…]}` as it arrives, so that a reply of any size takes the memory of one page. */

import { jsonToBson } from "../../core/json.js";
import { joinBytes } from "../../util/io.js";
import type { BsonPage } from "../source.js";
import { cutShort, notUnderstood } from "./failure.js";

const [QUOTE, BACKSLASH, COMMA, SPACE] = [0x22, 0x5c, 0x2c, 0x20];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];
/** How deep the items of the reply's array lie. */
const ITEMS = 2;
const NAME = "documents";

/** Finds where documents begin and end. Parsing them is the core's work. */
class Splitter {
  #depth = 0;
  #inString = false;
  #escaped = false;
  /** The start of the last string outside the array. */
  #name = "";
  #array: "ahead" | "open" | "closed" = "ahead";
  /** The text from the start of the first document that has not been given out, if one has started. */
  #held: Uint8Array[] | undefined;
  #heldBytes = 0;
  readonly #pageBytes: number;

  constructor(pageBytes: number) {
    this.#pageBytes = pageBytes;
  }

  /** Gives JSON arrays of whole documents. */
  push(chunk: Uint8Array): Uint8Array[] {
    const pieces: Uint8Array[] = [];
    let [depth, inString, escaped, from] = [this.#depth, this.#inString, this.#escaped, 0];
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (inString) {
        if (escaped) escaped = false;
        else if (byte === QUOTE) inString = false;
        else if (byte === BACKSLASH) escaped = true;
        else if (depth < ITEMS && this.#name.length <= NAME.length) this.#name += String.fromCharCode(byte);
        continue;
      }
      if (depth <= ITEMS && byte > SPACE) {
        const isItem = depth === ITEMS && this.#array === "open";
        if (depth === 0 && (byte !== OPEN_OBJECT || this.#array !== "ahead"))
          throw notUnderstood("it is not one JSON object");
        if (byte === QUOTE) this.#name = "";
        if (depth === 1 && byte === OPEN_ARRAY && this.#name === NAME && this.#array === "ahead") this.#array = "open";
        if (isItem && byte === OPEN_OBJECT && !this.#held) [this.#held, this.#heldBytes, from] = [[], 0, at];
        if (isItem && byte === CLOSE_ARRAY) {
          this.#array = "closed";
          if (this.#held) pieces.push(this.#take(chunk.subarray(from, at)));
        } else if (isItem && byte !== OPEN_OBJECT && byte !== COMMA)
          throw notUnderstood('"documents" holds something other than documents');
      }
      if (byte === QUOTE) inString = true;
      else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) depth++;
      else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (--depth === ITEMS && this.#held && this.#heldBytes + at - from >= this.#pageBytes)
          pieces.push(this.#take(chunk.subarray(from, at + 1)));
        if (depth === 0 && this.#array !== "closed") throw notUnderstood('it has no "documents"');
      }
    }
    this.#held?.push(chunk.subarray(from));
    this.#heldBytes += chunk.length - from;
    [this.#depth, this.#inString, this.#escaped] = [depth, inString, escaped];
    return pieces;
  }

  get isComplete(): boolean {
    return this.#array === "closed" && this.#depth === 0;
  }

  #take(last: Uint8Array): Uint8Array {
    const piece = joinBytes([Uint8Array.of(OPEN_ARRAY), ...(this.#held ?? []), last, Uint8Array.of(CLOSE_ARRAY)]);
    this.#held = undefined;
    return piece;
  }
}

export async function* jsonPages(chunks: AsyncIterable<Uint8Array>, pageBytes: number): AsyncGenerator<BsonPage> {
  const splitter = new Splitter(pageBytes);
  for await (const chunk of chunks) {
    for (const piece of splitter.push(chunk)) yield { ...jsonToBson(piece), kind: "bson", framing: "sequence" };
  }
  if (!splitter.isComplete) throw cutShort();
}
