/** Turns change events into the regions that they spoil of each copy. Pure. */

import { bsonTypeOf, isDate } from "../bson/values.js";
import { joinIds } from "../core/groups.js";
import type { IdRange } from "../core/protocol.js";
import { isBefore } from "../query/cluster-time.js";
import { timeOf } from "../query/filter.js";
import { dated, EVERYTHING, hull, type Region, UNDATED, union } from "../query/region.js";
import type { Change } from "../sources/source.js";
import type { Checkpoint, Copy } from "./verdict.js";

/** An ObjectId is its hex, so that it is spelt out once for each event. */
type IdKey = string | number | undefined;

function keyOf(id: unknown): IdKey {
  return typeof id === "number" ? id : bsonTypeOf(id) === "ObjectId" ? String(id) : undefined;
}

function mayHold(ids: IdRange, key: IdKey): boolean {
  if (!ids) return true;
  // A long or a decimal can equal an integer.
  if (typeof ids[0] === "number") return typeof key !== "number" || (key >= ids[0] && key <= Number(ids[1]));
  return typeof key === "string" && key >= ids[0] && key <= String(ids[1]);
}

class CopyInvalidation {
  readonly copy: Copy;
  readonly spoilt = new Set<Region>();
  readonly intact: Set<Copy["parts"][number]>;
  first = Infinity;
  last = -Infinity;

  constructor(copy: Copy) {
    this.copy = copy;
    this.intact = new Set(copy.parts);
  }

  predates({ at }: Change): boolean {
    return isBefore(this.copy.checkpoint as Checkpoint, at);
  }
}

/** Every copy must have a checkpoint. */
export class Invalidation {
  readonly #copies: ReadonlyMap<Copy, CopyInvalidation>;
  readonly #byTime: boolean;
  /** Those that an event can still spoil by its `_id`. */
  readonly #withRows: Set<CopyInvalidation>;
  /** The range of all their `_id`s, so that most events cost one comparison. */
  readonly #ids: IdRange;
  /** The copies that held the last time looked up, and the stretch around it in which no copy starts or ends. */
  #near = { from: 0, to: 0, copies: [] as CopyInvalidation[] };

  /** Without `byTime`, any change spoils all of a copy. */
  constructor(copies: readonly Copy[], byTime: boolean) {
    this.#copies = new Map(copies.map((copy) => [copy, new CopyInvalidation(copy)]));
    this.#byTime = byTime;
    this.#withRows = new Set([...this.#copies.values()].filter(({ intact }) => intact.size > 0));
    const ids = copies.flatMap(({ parts }) => parts.map(({ ids }) => ids));
    this.#ids = ids.length > 0 ? ids.reduce(joinIds) : null;
  }

  add = (change: Change): void => {
    const { kind, id, now } = change;
    const time = timeOf(now?.time);
    // An array of dates, or a date too far off for JavaScript, can match any range.
    const isAnywhere = time === undefined && (Array.isArray(now?.time) || isDate(now?.time));
    if (kind === "all" || !this.#byTime || isAnywhere) {
      // The stream ends at a drop or a rename, so nothing can be said for copies that are newer than that either.
      for (const one of this.#copies.values()) if (kind === "all" || one.predates(change)) one.spoilt.add(EVERYTHING);
      return;
    }
    if (kind !== "insert") this.#spoilById(change, keyOf(id));
    if (now && time === undefined) {
      for (const one of this.#copies.values()) if (one.predates(change)) one.spoilt.add(UNDATED);
    } else if (time !== undefined) {
      for (const one of this.#around(time)) {
        if (!one.predates(change) || !one.copy.region.ranges.some(({ from, to }) => time >= from && time < to))
          continue;
        [one.first, one.last] = [Math.min(one.first, time), Math.max(one.last, time)];
      }
    }
  };

  of(copy: Copy): Region {
    const { spoilt, first, last } = this.#copies.get(copy) as CopyInvalidation;
    return union([...spoilt, dated({ from: first, to: last + 1 })]);
  }

  /** An event does not say where its document was, so any part that may hold the `_id` is suspect. */
  #spoilById(change: Change, key: IdKey): void {
    if (!mayHold(this.#ids, key)) return;
    for (const one of this.#withRows) {
      if (!one.predates(change)) continue;
      for (const part of one.intact) if (mayHold(part.ids, key) && one.intact.delete(part)) one.spoilt.add(part.region);
      if (one.intact.size === 0) this.#withRows.delete(one);
    }
  }

  #around(time: number): CopyInvalidation[] {
    if (time >= this.#near.from && time < this.#near.to) return this.#near.copies;
    const near = { from: -Infinity, to: Infinity, copies: [] as CopyInvalidation[] };
    for (const one of this.#copies.values()) {
      const { from, to } = hull(one.copy.region);
      if (time >= from && time < to) near.copies.push(one);
      for (const edge of [from, to]) {
        if (edge <= time) near.from = Math.max(near.from, edge);
        else near.to = Math.min(near.to, edge);
      }
    }
    this.#near = near;
    return near.copies;
  }
}
