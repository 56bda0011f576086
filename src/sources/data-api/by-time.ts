/**
 * Paging for a sort that leads with a date: each page starts at the last time seen, and skips the ties already taken.
 *
 * It also ends at a time some way ahead. With `_id` added to the sort, an index on the time alone no longer gives the
 * order, and the server would otherwise sort all that is left for every page.
 */

import { nameOf, Tag, valueAt, viewOf } from "../../bson/elements.js";
import { allOf, type Filter, MAX_DATE } from "../../query/filter.js";
import type { ByOffset } from "./by-offset.js";
import { isRefusal } from "./failure.js";
import type { Ask, Paging, Position } from "./pager.js";

export class ByTime implements Position {
  readonly #paging: Paging;
  readonly #field: string;
  readonly #path: Uint8Array[];
  readonly #direction: 1 | -1;
  readonly #askAt: (skip: number, condition?: Filter) => Ask;
  /** Serves until the times are known to be plain, and for good if they are not. */
  readonly #byOffset: ByOffset;
  #plain: boolean | undefined;
  #time: number | undefined;
  /** Documents so far with that time. Unknown while some of them may lie in what the caller skipped. */
  #ties: number | undefined;
  #window = 1;
  #replies = 0;
  #mostRows = 0;
  #reply: { rows: number; from: number | undefined } = { rows: 0, from: undefined };

  constructor(
    paging: Paging,
    [field, direction]: [string, 1 | -1],
    askAt: (skip: number, condition?: Filter) => Ask,
    byOffset: ByOffset,
  ) {
    this.#paging = paging;
    this.#field = field;
    this.#path = field.split(".").map(nameOf);
    this.#direction = direction;
    this.#askAt = askAt;
    this.#byOffset = byOffset;
  }

  async asks(): Promise<Ask[]> {
    const [time, ties] = [this.#time, this.#ties];
    this.#closeReply();
    // Most results fit in one reply, and are spared the check.
    if (time === undefined || ties === undefined || this.#replies < 2) return this.#byOffset.asks();
    this.#plain ??= await this.#allPlain();
    if (!this.#plain) return this.#byOffset.asks();
    const [from, before] = this.#direction > 0 ? ["$gte", "$lt"] : ["$lte", "$gt"];
    const end = time + this.#direction * this.#window;
    const rest = { [from]: new Date(time) };
    const ranges = Math.abs(end) <= MAX_DATE ? [{ ...rest, [before]: new Date(end) }, rest] : [rest];
    return [
      ...ranges.map((range) => this.#byOffset.overlapping(this.#askAt(ties - 1, { [this.#field]: range }))),
      this.#askAt(ties, { [this.#field]: rest }),
    ];
  }

  advance(documents: readonly Uint8Array[]): void {
    const isFirst = this.#replies === 0 && this.#reply.rows === 0;
    const time = this.#timeOf(documents.at(-1) as Uint8Array);
    const other = documents.findLastIndex((document) => this.#timeOf(document) !== time);
    const trailing = documents.length - 1 - other;
    if (other >= 0 || (isFirst ? !this.#paging.read.skip : time !== this.#time)) this.#ties = trailing;
    else if (this.#ties !== undefined) this.#ties += trailing;
    this.#time = time;
    this.#reply.from ??= this.#timeOf(documents[0] as Uint8Array);
    this.#reply.rows += documents.length;
    this.#byOffset.advance(documents);
  }

  /** A reply as full as any was probably ended by a limit, and shows how much time a page takes. Others ask for more. */
  #closeReply(): void {
    const { rows, from } = this.#reply;
    if (rows === 0) return;
    const span = Math.abs((this.#time ?? 0) - (from ?? 0));
    this.#window = Math.max(2 * span + 1, rows + 1 >= this.#mostRows ? Math.ceil(this.#window / 2) : 4 * this.#window);
    this.#mostRows = Math.max(this.#mostRows, rows);
    this.#replies++;
    this.#reply = { rows: 0, from: undefined };
  }

  #timeOf(document: Uint8Array): number | undefined {
    const value = valueAt(document, ...this.#path);
    const time = value?.tag === Tag.date ? Number(viewOf(value.bytes).getBigInt64(0, true)) : Infinity;
    return Math.abs(time) <= MAX_DATE ? time : undefined;
  }

  /** A range of dates passes over other types, and can meet an array more than once. */
  async #allPlain(): Promise<boolean> {
    const { channel, read } = this.#paging;
    const parts = this.#field.split(".");
    const arrays = parts.map((_, index) => ({ [parts.slice(0, index + 1).join(".")]: { $type: "array" } }));
    const odd = { $or: [{ [this.#field]: { $not: { $type: "date" } } }, ...arrays] };
    try {
      const found = await channel.ask("find", { filter: allOf(read.filter, odd), projection: { _id: 1 }, limit: 1 });
      return found.length === 0;
    } catch (error) {
      if (isRefusal(error)) return false;
      throw error;
    }
  }
}
