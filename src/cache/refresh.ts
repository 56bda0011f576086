/** Takes what has changed on the server out of the cache's spans. */

import { type ChangeQuery, whatChanged, without } from "../changes/detect.js";
import type { Check, Copy, Verdict } from "../changes/verdict.js";
import { contains, isEmpty, overlap, type Region } from "../query/region.js";
import type { Entry } from "./entry.js";
import { regionOfShard, type Span, shareOfShard } from "./manifest.js";

/** A stored checkpoint is moved up only this often, to spare rewriting every manifest at every hit. */
const CHECKPOINT_SECONDS = 60;
/** Reading this much of the oplog costs about as much as a round trip. */
const LEAST_OPLOG_ENTRIES = 1000;

export interface Refreshed {
  /** What is current of the spans. */
  readonly spans: Span[];
  /** The weakest check that any of them had. */
  readonly check: Check | null;
  /** Why some could not be checked. */
  readonly unknown: string | undefined;
}

function copyOf(span: Span): Copy {
  return { ...span, parts: span.shards.map((shard) => ({ region: regionOfShard(shard), ids: shard.ids })) };
}

/** The check may examine as many documents as fetching the rows again would. */
async function affordableEntries(spans: readonly Span[], wanted: Region, scanned: () => Promise<number>) {
  const shards = spans.flatMap(({ shards }) => shards).filter((shard) => overlap(regionOfShard(shard), wanted));
  const rows = shards.reduce((sum, shard) => sum + shard.rows * shareOfShard(shard, wanted), 0);
  return Math.ceil(Math.max(LEAST_OPLOG_ENTRIES, rows, spans.every(({ indexed }) => indexed) ? 0 : await scanned()));
}

/** `scanned` gives the size of the collection if the query has to scan it, and else 0. */
export async function refresh(
  entry: Entry,
  spans: readonly Span[],
  wanted: Region,
  question: Omit<ChangeQuery, "maxEntries">,
  scanned: () => Promise<number>,
): Promise<Refreshed> {
  const copies = spans.map((span) => copyOf({ ...span, checkpoint: entry.checkpointOf(span) }));
  const maxEntries = () => affordableEntries(spans, wanted, scanned);
  const verdicts = await whatChanged(copies, { ...question, maxEntries });
  const saves = spans.map(async (old, index): Promise<Span[]> => {
    const verdict = verdicts[index] as Verdict;
    if ("unknown" in verdict) {
      // A wider span is left as it is: a larger query may find its history worth reading.
      if (contains(wanted, old.region)) await entry.drop(old);
      return [];
    }
    const span = { ...without(old, (copies[index] as Copy).parts, verdict.changed), checkpoint: verdict.checkpoint };
    const age = (span.checkpoint?.t ?? 0) - (old.checkpoint?.t ?? 0);
    if (verdict.check === "change-stream") entry.noteProved(span);
    if (isEmpty(span.region)) await entry.drop(span);
    else if (!contains(span.region, old.region) || age >= CHECKPOINT_SECONDS) await entry.save(span);
    return isEmpty(span.region) ? [] : [span];
  });
  const checks = verdicts.flatMap((verdict) => ("check" in verdict ? [verdict.check] : []));
  return {
    spans: (await Promise.all(saves)).flat(),
    check: checks.includes("counts") ? "counts" : (checks[0] ?? null),
    unknown: verdicts.find((verdict) => "unknown" in verdict)?.unknown,
  };
}
