/** Paging by `skip`, for orders that no filter can resume. Each page must begin with the last one's last document. */

import { sameValue, type Value } from "../../bson/elements.js";
import { sameBytes } from "../../util/io.js";
import { idOf, lastId } from "./by-id.js";
import { type Ask, type Position, shifted } from "./pager.js";

export type AskAt = (skip: number) => Ask;

/** What identifies a document across pages. `key` is an `_id` that ends the order, and so must be unique. */
export type Likeness = "key" | "_id" | "bytes";

export class ByOffset implements Position {
  /** How many documents lie before the next one. */
  offset: number;
  readonly #askAt: AskAt;
  readonly #likeness: Likeness;
  #last: Uint8Array | undefined;
  #key: Value | undefined;

  constructor(askAt: AskAt, likeness: Likeness, skip: number) {
    this.#askAt = askAt;
    this.#likeness = likeness;
    this.offset = skip;
  }

  asks(): Ask[] {
    const next = this.#askAt(this.offset);
    // A server that gives one document at a time would never get past the overlap.
    return this.#last ? [this.overlapping(this.#askAt(this.offset - 1)), next] : [next];
  }

  advance(documents: readonly Uint8Array[]): void {
    if (this.#likeness === "key") this.#key = lastId(this.#key, documents);
    this.#last = documents.at(-1)?.slice();
    this.offset += documents.length;
  }

  /** For a request that should begin with the last document taken. */
  overlapping(ask: Ask): Ask {
    const last = this.#last as Uint8Array;
    const repeats = (first: Uint8Array | undefined): boolean => {
      if (first && sameBytes(first, last)) return true;
      if (this.#likeness !== "bytes" && sameValue(idOf(first), idOf(last))) return true;
      throw shifted();
    };
    return { ...ask, repeats };
  }
}
