import { deriveBounds } from "./bounds.js";
import { snapshot } from "./filter.js";
import { inspectFilter } from "./operators.js";
import { EVERYTHING, isEmpty, type Range, type Region } from "./region.js";
import { parseSort, type Sort } from "./sort.js";

/** A range of dates, with null for an open end. */
export interface TimeBounds {
  from: Date | null;
  fromInclusive: boolean;
  to: Date | null;
  toInclusive: boolean;
}

export interface Classification {
  /** `parallel`: safe to split. `single`: one cursor, in the server's order. `reject`: malformed, or never true. */
  mode: "parallel" | "single" | "reject";
  reason: string;
  /** The disjoint ranges that the time field must lie in, in order; null if it need not be a date at all. */
  bounds: TimeBounds[] | null;
}

export function timeBounds({ from, to }: Range, named?: ReadonlySet<number>): TimeBounds {
  const fromInclusive = from > -Infinity && (named?.has(from) ?? true);
  const toInclusive = to < Infinity && !(named?.has(to) ?? true);
  return {
    from: from > -Infinity ? new Date(fromInclusive ? from : from - 1) : null,
    fromInclusive,
    to: to < Infinity ? new Date(toInclusive ? to - 1 : to) : null,
    toInclusive,
  };
}

export function analyse(
  filter: unknown,
  timeField?: string | null,
  sort?: unknown,
): Classification & { region: Region; malformed?: true } {
  const { malformed, single } = inspectFilter(filter);
  if (malformed)
    return {
      mode: "reject",
      reason: `The filter is malformed. ${malformed}`,
      bounds: null,
      region: EVERYTHING,
      malformed: true,
    };

  const { region, named } = timeField ? deriveBounds(filter, timeField) : { region: EVERYTHING, named: undefined };
  const bounds = region.undated ? null : region.ranges.map((range) => timeBounds(range, named));
  const answer = (mode: Classification["mode"], reason: string) => ({ mode, reason, bounds, region });
  if (isEmpty(region)) {
    return answer(
      "reject",
      `No date meets the conditions on "${timeField}". Check that its bounds are the right way round`,
    );
  }
  if (single) return answer("single", single);
  if (parseSort(sort).some(([field]) => field === "$natural")) {
    return answer(
      "single",
      "A $natural sort is the order of one scan. Drop it, or sort by a field, to read in parallel",
    );
  }
  if (bounds)
    return answer("parallel", `Each condition looks at one document alone, and "${timeField}" is bounded by dates`);
  const open = timeField
    ? `"${timeField}" has no bounds that are dates (a string is not one), so all of its range is read`
    : "with no time field it can be split on _id";
  return answer("parallel", `Each condition looks at one document alone; ${open}`);
}

/** Whether a `find()` can be split, and which times it covers. Pure: it asks no server. */
export function classify(filter: unknown, timeField?: string | null, sort?: Sort): Classification {
  const { mode, reason, bounds } = analyse(snapshot(filter === undefined ? {} : filter), timeField, sort);
  return { mode, reason, bounds };
}
