/** The one rule for what has changed since rows were stored. It answers "these regions" or "unknown". */

import { type ClusterTime, earliest, isBefore, latest } from "../query/cluster-time.js";
import { difference, NOTHING, overlap, type Region, union } from "../query/region.js";
import type { Clock, Facts } from "../sources/source.js";
import { type Counting, compareCounts } from "./counts.js";
import { Invalidation } from "./invalidation.js";
import type { Checkpoint, Copy, Verdict } from "./verdict.js";

/** Each look at the change stream is short. After this many in a row that get nowhere, it is given up. */
const MAX_STALLS = 5;

export interface ChangeQuery extends Counting {
  readonly facts: Pick<Facts, "clock" | "unwatched">;
  /** The caller accepts equal counts where nothing can be proved. */
  readonly trustCounts: boolean;
  /** Gives the most oplog entries that are worth one look. Without it, the stream is followed for as long as it moves. */
  maxEntries?(): Promise<number>;
}

/** Why no copy of this collection can be shown to be current, if none can. */
export function whyUnprovable({ clock, unwatched }: ChangeQuery["facts"]): string | undefined {
  return clock?.epoch ? undefined : (unwatched ?? "the server gives no change stream");
}

/** Why the server's history may not contain the copy's checkpoint, if it may not. */
function whyDetached({ checkpoint }: Copy, clock: Clock): string | undefined {
  if (!checkpoint) return undefined;
  if (checkpoint.epoch && checkpoint.epoch !== clock.epoch)
    return "the server has restarted or held an election, so it may have been restored or rolled back";
  return isBefore(clock.lagging ?? clock.latest, checkpoint) ? "the server is behind them" : undefined;
}

/** Reports the changes from `since` on, and gives the time up to which none is missing. */
async function follow(
  since: ClusterTime,
  clock: Clock,
  invalidation: Invalidation,
  query: ChangeQuery,
): Promise<ClusterTime> {
  const { server, timeField, ask } = query;
  const until = clock.latest;
  let reached = since;
  for (let stalls = 0; isBefore(reached, until) && stalls < MAX_STALLS; ) {
    // A proxy that gives no epoch does not know this field either.
    const maxEntries = clock.epoch ? await query.maxEntries?.() : undefined;
    const next =
      (await ask(() => server.changes({ since: reached, until, timeField, maxEntries }, invalidation.add))) ?? reached;
    stalls = isBefore(reached, next) ? 0 : stalls + 1;
    reached = latest([reached, next]);
    if (query.maxEntries) break;
  }
  return reached;
}

async function byChangeStream(copies: readonly Copy[], clock: Clock, query: ChangeQuery) {
  const invalidation = new Invalidation(copies, query.timeField !== undefined);
  const since = earliest(copies.map(({ checkpoint }) => checkpoint as Checkpoint).map(({ t, i }) => ({ t, i })));
  const reached = await follow(since, clock, invalidation, query);
  // A checkpoint moves only over history that was read, and that every member has.
  const moved = earliest([reached, clock.settled]);
  const entries = copies.map((copy) => {
    const old = copy.checkpoint as Checkpoint;
    const checkpoint = isBefore(old, moved) ? { ...moved, epoch: old.epoch } : old;
    const complete = !isBefore(latest([old, reached]), clock.latest);
    return [copy, { changed: invalidation.of(copy), checkpoint, complete }] as const;
  });
  return new Map(entries);
}

/** What is left of a copy. Its count is of no use once a part with rows has gone. */
export function without<T extends Pick<Copy, "region" | "rows">>(copy: T, parts: Copy["parts"], changed: Region): T {
  const losesRows = parts.some(({ region }) => overlap(region, changed));
  return { ...copy, region: difference(copy.region, changed), rows: losesRows ? null : copy.rows };
}

/** One verdict for each copy. */
export async function whatChanged(copies: readonly Copy[], query: ChangeQuery): Promise<Verdict[]> {
  const { facts, trustCounts } = query;
  const { clock } = facts;
  const followable = copies.filter(
    (copy) => clock && copy.checkpoint && !whyDetached(copy, clock) && (copy.checkpoint.epoch || trustCounts),
  );
  const followed = clock && followable.length > 0 ? await byChangeStream(followable, clock, query) : undefined;

  const verdicts = new Map<Copy, Verdict>();
  for (const copy of copies) {
    const seen = followed?.get(copy);
    const detached = clock && whyDetached(copy, clock);
    if (detached) verdicts.set(copy, { unknown: detached });
    else if (seen?.complete && seen.checkpoint.epoch)
      verdicts.set(copy, { changed: seen.changed, checkpoint: seen.checkpoint, check: "change-stream" });
    else if (trustCounts) continue;
    else if (seen)
      verdicts.set(copy, { unknown: "the change stream failed, or is too long to read", streamFailed: true });
    else
      verdicts.set(copy, { unknown: whyUnprovable(facts) ?? "they were stored with no checkpoint that proves them" });
  }

  const rest = copies.filter((copy) => !verdicts.has(copy));
  const seenIn = (copy: Copy): Region => followed?.get(copy)?.changed ?? NOTHING;
  const counted = await compareCounts(
    rest.map((copy) => without(copy, copy.parts, seenIn(copy))),
    query,
  );
  for (const [index, copy] of rest.entries()) {
    const checkpoint = followed?.get(copy)?.checkpoint ?? copy.checkpoint;
    verdicts.set(copy, { changed: union([seenIn(copy), counted[index] as Region]), checkpoint, check: "counts" });
  }
  return copies.map((copy) => verdicts.get(copy) as Verdict);
}
