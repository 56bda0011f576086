/** Where to cut a query. Pure: the sources measure, and this decides. */

import { allOf, type Filter } from "../query/filter.js";
import type { Range, Region } from "../query/region.js";

export const MAX_CHUNKS = 4096;
/** A gap narrower than this share of the whole is not worth a request of its own. */
const LEAST_GAP_SHARE = 0.05;

/** How many rows lie in a range. */
export interface Bin extends Range {
  readonly rows: number;
}

/** Ranges that lie far apart stay apart; near ones are joined. */
export function brackets(region: Region): Range[] {
  const ends = region.ranges.flatMap(({ from, to }) => [from, to]).filter(Number.isFinite);
  const leastGap = ((ends.at(-1) ?? 0) - (ends[0] ?? 0)) * LEAST_GAP_SHARE;
  const joined: Range[] = [];
  for (const range of region.ranges) {
    const last = joined.at(-1);
    if (last && range.from - last.to < leastGap) joined[joined.length - 1] = { from: last.from, to: range.to };
    else joined.push(range);
  }
  return joined;
}

/** Cuts a range into parts of about `targetRows`, taking the rows of a bin to be evenly spread. */
export function cutByRows(range: Range, bins: readonly Bin[], targetRows: number): Bin[] {
  const inside = bins.filter((bin) => bin.from < range.to && bin.to > range.from);
  const total = inside.reduce((sum, bin) => sum + bin.rows, 0);
  const size = total / Math.min(Math.ceil(total / targetRows), MAX_CHUNKS);
  const parts: Bin[] = [];
  let [from, rowsBeforePart, rowsBeforeBin, next] = [range.from, 0, 0, size];
  for (const bin of inside) {
    for (; next < rowsBeforeBin + bin.rows && next < total - size / 2; next += size) {
      const share = (next - rowsBeforeBin) / bin.rows;
      const cut = Math.round(bin.from + share * (bin.to - bin.from));
      if (!(cut > from && cut < range.to)) continue;
      const rowsBeforeCut = rowsBeforeBin + (bin.rows * (cut - bin.from)) / (bin.to - bin.from);
      parts.push({ from, to: cut, rows: Math.round(rowsBeforeCut - rowsBeforePart) });
      [from, rowsBeforePart] = [cut, rowsBeforeCut];
    }
    rowsBeforeBin += bin.rows;
  }
  return [...parts, { from, to: range.to, rows: Math.round(total - rowsBeforePart) }];
}

/** Cuts a range at multiples of a duration, between its first and last rows. */
export function cutByDuration(range: Range, occupied: Range, duration: number): Range[] {
  const step = duration * Math.ceil((occupied.to - occupied.from) / duration / MAX_CHUNKS);
  const cuts = [range.from];
  for (let cut = (Math.floor(occupied.from / step) + 1) * step; cut < occupied.to; cut += step) cuts.push(cut);
  return cuts.map((from, index) => ({ from, to: cuts[index + 1] ?? range.to }));
}

/** Bins from sampled times, each of which stands for `weight` rows. */
export function binsFromSample(times: readonly number[], weight: number): Bin[] {
  const bins: Bin[] = [];
  let rows = 0;
  times.forEach((from, index) => {
    rows += weight;
    const to = times[index + 1] ?? from + 1;
    if (to === from) return;
    bins.push({ from, to, rows });
    rows = 0;
  });
  return bins;
}

/** Stretches parts over the gaps between them, so that together they account for all of `range`. */
export function tile(range: Range, parts: readonly Range[]): Range[] {
  const starts = [range.from, ...parts.slice(1).map((part) => part.from)];
  return starts.map((from, index) => ({ from, to: starts[index + 1] ?? range.to }));
}

/**
 * Conditions that part all documents at rising values of one type. Each document, even one with an array there,
 * meets exactly one: the last whose lower bound it reaches, or the first, which takes all other types too.
 */
export function keyConditions(field: string, boundaries: readonly unknown[]): Filter[] {
  const from = (value: unknown): Filter => ({ [field]: { $gte: value } });
  const below = (value: unknown): Filter => ({ [field]: { $not: { $gte: value } } });
  return [undefined, ...boundaries].map((lower, index) =>
    allOf(index > 0 ? from(lower) : undefined, index < boundaries.length ? below(boundaries[index]) : undefined),
  );
}
