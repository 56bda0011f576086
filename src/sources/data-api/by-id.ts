/** Paging by `_id`: it is unique, indexed and never an array, and no write to one document can move another. */

import { nameOf, sameValue, Tag, type Value, valueAt, viewOf } from "../../bson/elements.js";
import type { Document } from "../../bson/values.js";
import { allOf, type Filter } from "../../query/filter.js";
import { BSON } from "../../runtime/bson.js";
import { ejsonOf } from "./json-writer.js";
import type { Ask, Paging, Position } from "./pager.js";

const ID = nameOf("_id");
const NUMBERS = [Tag.double, Tag.int32, Tag.int64, Tag.decimal];
/** BSON's types in their sort order. A comparison in a filter matches only values of its operand's rank. */
const RANKS: readonly (readonly number[])[] = [
  [Tag.minKey],
  [Tag.undefined],
  [Tag.null],
  NUMBERS,
  [Tag.string, Tag.symbol],
  [Tag.document],
  [Tag.array],
  [Tag.binary],
  [Tag.objectId],
  [Tag.bool],
  [Tag.date],
  [Tag.timestamp],
  [Tag.regex],
  [Tag.dbPointer],
  [Tag.code],
  [Tag.codeWithScope],
  [Tag.maxKey],
];
/** A collection's `_id` cannot be one of these, but a view's can. */
const NEVER_KEYS: readonly number[] = [Tag.array, Tag.regex, Tag.undefined];

/** Thrown where `_id` is missing, repeats, or is of a type that cannot be paged by. */
export class NoKey extends Error {}

export const idOf = (document: Uint8Array | undefined): Value | undefined => document && valueAt(document, ID);

/** Gives the last `_id` of documents whose order ends in `_id`, having checked that it tells neighbours apart. */
export function lastId(previous: Value | undefined, documents: readonly Uint8Array[]): Value {
  let last = previous;
  for (const document of documents) {
    const id = idOf(document);
    if (!id || NEVER_KEYS.includes(id.tag) || sameValue(id, last)) throw new NoKey();
    last = id;
  }
  const { tag, bytes } = last as Value;
  return { tag, bytes: bytes.slice() };
}

function isNotANumber({ tag, bytes }: Value): boolean {
  if (tag === Tag.decimal) return new BSON.Decimal128(bytes).toString() === "NaN";
  return tag === Tag.double && Number.isNaN(viewOf(bytes).getFloat64(0, true));
}

/** All that sorts after `last`, of any type. `operand` stands for it. */
function beyond(last: Value, operand: string, descending: boolean): Filter {
  const rank = RANKS.findIndex((tags) => tags.includes(last.tag));
  const types = (descending ? RANKS.slice(0, rank) : RANKS.slice(rank + 1)).flat();
  const conditions: unknown[] = [{ [descending ? "$lt" : "$gt"]: operand }];
  if (types.length > 0) conditions.push({ $type: types.map((tag) => (tag === Tag.minKey ? -1 : tag)) });
  // A view's document may have no _id, which sorts as null does. It has to be met to be noticed.
  if (types.includes(Tag.null)) conditions.push({ $exists: false });
  // NaN sorts below every other number, but no range holds it.
  if (RANKS[rank] === NUMBERS && isNotANumber(last) !== descending)
    conditions.push(descending ? { $eq: Number.NaN } : { $gte: -Infinity });
  return { $or: conditions.map((_id) => ({ _id })) };
}

export class ById implements Position {
  readonly #paging: Paging;
  readonly #projection: Document | undefined;
  readonly #descending: boolean;
  /** Stands in the body for the last `_id`, whose own text then replaces it: no object could alter it on the way. */
  readonly #mark = `_id ${Math.random()}`;
  #last: Value | undefined;

  constructor(paging: Paging, projection: Document | undefined, descending: boolean) {
    this.#paging = paging;
    this.#projection = projection;
    this.#descending = descending;
  }

  asks(): Ask[] {
    const last = this.#last;
    if (!last) return [this.#ask(undefined, this.#paging.read.skip)];
    // Starting at the last document, and not after it, shows up an _id that repeats across the edge of a page.
    const from = this.#ask({ _id: { [this.#descending ? "$lte" : "$gte"]: this.#mark } });
    return [
      { ...from, repeats: (first) => sameValue(idOf(first), last) },
      this.#ask(beyond(last, this.#mark, this.#descending)),
    ];
  }

  advance(documents: readonly Uint8Array[]): void {
    this.#last = lastId(this.#last, documents);
  }

  #ask(condition: Filter | undefined, skip = 0): Ask {
    const { channel, read } = this.#paging;
    const last = this.#last;
    const query = {
      filter: allOf(read.filter, condition),
      projection: this.#projection,
      sort: { _id: this.#descending ? -1 : 1 },
      skip: skip || undefined,
    };
    const body = (limit: number): string =>
      channel.body({ ...query, limit }).replace(`"${this.#mark}"`, () => ejsonOf(last as Value));
    return { action: "find", body };
  }
}
