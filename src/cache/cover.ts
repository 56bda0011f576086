/** Which spans answer which parts of a query, and what is left to fetch. Pure. */

import { difference, hull, intersection, isEmpty, type Region, union } from "../query/region.js";
import { rowsOf, type Span } from "./manifest.js";

const SMALL_SPAN_ROWS = 2000;
const MAX_SMALL_SPANS = 32;

export interface SpanSlice {
  readonly span: Span;
  readonly region: Region;
}

export interface Cover {
  readonly slices: readonly SpanSlice[];
  readonly gap: Region;
}

export function byStart(a: { region: Region }, b: { region: Region }): number {
  const start = ({ region }: { region: Region }): number => (region.ranges.length > 0 ? hull(region).from : -Infinity);
  return start(a) === start(b) ? (b.region.ranges.length === 0 ? 1 : -1) : start(a) - start(b);
}

/** Earlier spans in the list are preferred. */
export function cover(wanted: Region, spans: readonly Span[]): Cover {
  const slices: SpanSlice[] = [];
  let gap = wanted;
  for (const span of spans) {
    const region = intersection([gap, span.region]);
    if (isEmpty(region)) continue;
    slices.push({ span, region });
    gap = difference(gap, region);
  }
  return { slices: slices.sort(byStart), gap };
}

/** A dashboard on a live collection adds a sliver at each refresh. Now and then they are fetched again as one. */
export function withSliversRefetched({ slices, gap }: Cover): Cover {
  const slivers: SpanSlice[] = [];
  let edge = gap.ranges.at(-1)?.from;
  for (const slice of [...slices].reverse()) {
    if (hull(slice.region).to !== edge) continue;
    if (rowsOf(slice.span) >= SMALL_SPAN_ROWS) break;
    slivers.push(slice);
    edge = hull(slice.region).from;
  }
  if (slivers.length < MAX_SMALL_SPANS) return { slices, gap };
  return {
    slices: slices.filter((slice) => !slivers.includes(slice)),
    gap: union([gap, ...slivers.map(({ region }) => region)]),
  };
}
