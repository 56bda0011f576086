/** The time range of a data set's chunk, in a form that JSON can hold. */

import { type Filter, regionCondition } from "../../query/filter.js";
import { dated, EVERYTHING, type Range, type Region, UNDATED } from "../../query/region.js";

/** Whole windows `[from, to)`, with null for an open end; the rows that have no window; or every row. */
export type TimeRange = readonly [from: number | null, to: number | null] | "undated" | "all";

export function timeRangeOf({ from, to }: Range): TimeRange {
  return [Number.isFinite(from) ? from : null, Number.isFinite(to) ? to : null];
}

export function regionOfRange(span: TimeRange): Region {
  if (typeof span === "string") return span === "all" ? EVERYTHING : UNDATED;
  return dated({ from: span[0] ?? -Infinity, to: span[1] ?? Infinity });
}

/** `time` is null for the rows that have no window. */
export function holds(span: TimeRange, time: number | null): boolean {
  if (typeof span === "string") return span === "all" || time === null;
  return time !== null && time >= (span[0] ?? -Infinity) && time < (span[1] ?? Infinity);
}

export function overlap(a: TimeRange, b: TimeRange): boolean {
  if (typeof a === "string" || typeof b === "string") return a === "all" || b === "all" || a === b;
  return (a[0] ?? -Infinity) < (b[1] ?? Infinity) && (b[0] ?? -Infinity) < (a[1] ?? Infinity);
}

/** Undated rows come first, as they do among partitions. */
export function byStart(a: { span: TimeRange }, b: { span: TimeRange }): number {
  const start = ({ span }: { span: TimeRange }): number =>
    typeof span === "string" ? -Number.MAX_VALUE : (span[0] ?? -Number.MAX_SAFE_INTEGER);
  return start(a) - start(b);
}

/**
 * Matches at least the range's documents. An array of dates has no window, though it matches ranges; asking for
 * arrays takes a scan, so that is done only where the index says that there are some.
 */
export function conditionOf(span: TimeRange, field: string | undefined, arrays: boolean): Filter | undefined {
  if (field === undefined) return undefined;
  const condition = regionCondition(field, regionOfRange(span));
  if (span !== "undated" || !arrays) return condition;
  const parts = field.split(".");
  return {
    $or: [condition, ...parts.map((_, last) => ({ [parts.slice(0, last + 1).join(".")]: { $type: "array" } }))],
  };
}

export function describeRange(span: TimeRange): string {
  if (typeof span === "string") return span === "all" ? "all rows" : "rows with no date";
  const [from, to] = span.map((time) => (time === null ? undefined : new Date(time).toJSON()));
  return from && to ? `${from} to ${to}` : from ? `${from} onwards` : to ? `dates before ${to}` : "all dates";
}
