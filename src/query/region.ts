/** Sets of times. Dates are whole milliseconds, so every range can be half-open without loss. */

/** `[from, to)`, with infinities for open ends. */
export interface Range {
  readonly from: number;
  readonly to: number;
}

export interface Region {
  /** In order, with gaps between them. */
  readonly ranges: readonly Range[];
  /** Also the documents whose time field holds no date. */
  readonly undated: boolean;
}

const ALL_DATES: Range = { from: -Infinity, to: Infinity };
export const EVERYTHING: Region = { ranges: [ALL_DATES], undated: true };
export const NOTHING: Region = { ranges: [], undated: false };
export const UNDATED: Region = { ranges: [], undated: true };

export function dated(...ranges: Range[]): Region {
  return union([{ ranges, undated: false }]);
}

export function union(regions: readonly Region[]): Region {
  const sorted = regions.flatMap((region) => region.ranges).filter(({ from, to }) => from < to);
  sorted.sort((a, b) => (a.from === b.from ? 0 : a.from - b.from));
  const ranges: Range[] = [];
  for (const range of sorted) {
    const last = ranges.at(-1);
    if (last && range.from <= last.to) ranges[ranges.length - 1] = { from: last.from, to: Math.max(last.to, range.to) };
    else ranges.push(range);
  }
  return { ranges, undated: regions.some((region) => region.undated) };
}

export function complement({ ranges, undated }: Region): Region {
  const gaps = [...ranges, { from: Infinity, to: Infinity }].map((range, index) => ({
    from: ranges[index - 1]?.to ?? -Infinity,
    to: range.from,
  }));
  return { ranges: gaps.filter(({ from, to }) => from < to), undated: !undated };
}

function common(a: Region, b: Region): Region {
  const ranges: Range[] = [];
  for (let inA = 0, inB = 0; inA < a.ranges.length && inB < b.ranges.length; ) {
    const one = a.ranges[inA] as Range;
    const other = b.ranges[inB] as Range;
    const range = { from: Math.max(one.from, other.from), to: Math.min(one.to, other.to) };
    if (range.from < range.to) ranges.push(range);
    if (one.to < other.to) inA++;
    else inB++;
  }
  return { ranges, undated: a.undated && b.undated };
}

export function intersection(regions: readonly Region[]): Region {
  return regions.reduce(common, EVERYTHING);
}

export function difference(region: Region, removed: Region): Region {
  return intersection([region, complement(removed)]);
}

export function isEmpty(region: Region): boolean {
  return region.ranges.length === 0 && !region.undated;
}

export function contains(outer: Region, inner: Region): boolean {
  return isEmpty(difference(inner, outer));
}

export function hull({ ranges }: Region): Range {
  return { from: ranges[0]?.from ?? Infinity, to: ranges.at(-1)?.to ?? -Infinity };
}

export function overlap(a: Region, b: Region): boolean {
  return (
    (a.undated && b.undated) || a.ranges.some((one) => b.ranges.some(({ from, to }) => one.from < to && from < one.to))
  );
}
