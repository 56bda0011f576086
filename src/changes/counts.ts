/** Changes as the numbers of rows show them. This misses an update in place, so callers must ask for it. */

import { allOf, type Filter, regionCondition } from "../query/filter.js";
import { contains, dated, difference, EVERYTHING, isEmpty, NOTHING, type Region, union } from "../query/region.js";
import type { Server } from "../sources/source.js";
import type { Copy } from "./verdict.js";

const COUNTS_PER_PASS = 200;

export interface Counting {
  readonly server: Server;
  /** The copies' filter, without their bounds in time. */
  readonly filter: Filter;
  readonly timeField: string | undefined;
  /** Asks the server, within the query's limits. Gives undefined if that fails. */
  ask<T>(query: () => Promise<T>): Promise<T | undefined>;
}

/** The region that has changed of each copy. */
export async function compareCounts(copies: readonly Copy[], counting: Counting): Promise<Region[]> {
  const whole = await countsAgree(copies, counting);
  // New rows mostly come after the last one. If the count is right up to there, the history stands.
  const tails = copies.map(({ parts }) =>
    dated({ from: Math.max(...parts.map(({ region }) => region.ranges[0]?.to ?? -Infinity)), to: Infinity }),
  );
  const histories = copies.map((copy, index): Copy => {
    const region = difference(copy.region, tails[index] as Region);
    const isWorthCounting = !whole[index] && counting.timeField !== undefined && !contains(region, copy.region);
    return { ...copy, region, rows: isWorthCounting ? copy.rows : null };
  });
  const history = await countsAgree(histories, counting);
  return tails.map((tail, index) => (whole[index] ? NOTHING : history[index] ? tail : EVERYTHING));
}

async function countsAgree(copies: readonly Copy[], { server, filter, timeField, ask }: Counting): Promise<boolean[]> {
  const conditionOf = (copy: Copy): Filter => (timeField && regionCondition(timeField, copy.region)) || {};
  const countable = copies.filter(({ rows, region }) => rows !== null && !isEmpty(region));
  // With no index each count would be a scan of its own.
  const unindexed = countable.filter((copy) => !copy.indexed);
  const together = unindexed.length > 1 ? unindexed : [];
  const counts = new Map<Copy, number | undefined>();
  const alone = countable.filter((copy) => !together.includes(copy));
  await Promise.all(
    alone.map(async (copy) => counts.set(copy, await ask(() => server.count(allOf(filter, conditionOf(copy)))))),
  );
  for (let next = 0; next < together.length; next += COUNTS_PER_PASS) {
    const pass = together.slice(next, next + COUNTS_PER_PASS);
    const all = timeField ? regionCondition(timeField, union(pass.map((copy) => copy.region))) : undefined;
    const answers = await ask(() => server.countEach(allOf(filter, all), pass.map(conditionOf)));
    for (const [index, copy] of pass.entries()) counts.set(copy, answers?.[index]);
  }
  return copies.map((copy) => counts.get(copy) === copy.rows);
}
