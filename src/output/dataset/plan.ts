/** An export's plan: the chunks that stay, and the rest cut into whole windows, so that no two jobs write one file. */

import { budgetOf } from "../../planning/budget.js";
import { cutByDuration } from "../../planning/cuts.js";
import { Estimator, GUESSED_DOCUMENT_BYTES } from "../../planning/estimator.js";
import type { Settings } from "../../planning/settings.js";
import { type Fetch, split } from "../../planning/split.js";
import { MAX_DATE } from "../../query/filter.js";
import { complement, isEmpty, type Range, union } from "../../query/region.js";
import type { SourceClient } from "../../sources/client.js";
import type { ExportSource } from "./export-source.js";
import type { ChunkRecord } from "./manifest.js";
import type { State } from "./state.js";
import { regionOfRange, type TimeRange, timeRangeOf } from "./time-range.js";
import type { Detection, Unchanged } from "./unchanged.js";
import { unchangedChunks } from "./unchanged.js";

/** However small the data, up to this many chunks: to keep workers busy, or so that a change costs only its own. */
const QUEUED_CHUNKS = 256;
const WATCHED_CHUNKS = 16;

interface Cut {
  readonly ranges: readonly TimeRange[];
  readonly arrays: boolean;
  /** Why the export is one chunk, if it cannot be more. */
  readonly whyWhole?: string;
}

const whole = (whyWhole?: string): Cut => ({ ranges: ["all"], arrays: false, whyWhole });

/** The starts of the fetches, each at least `rows` after the one before. */
function startsEvery(rows: number, fetches: readonly Fetch[]): number[] {
  let passed = 0;
  return fetches.flatMap(({ region, chunks }) => {
    const starts = passed >= rows;
    passed = (starts ? 0 : passed) + (chunks[0]?.estimatedRows ?? 0);
    return starts ? region.ranges.slice(0, 1).map(({ from }) => from) : [];
  });
}

function cutAt(range: Range, times: readonly number[], everyMs: number): TimeRange[] {
  const aligned = new Set(times.map((time) => Math.floor(time / everyMs) * everyMs));
  const inside = [...aligned].filter((time) => time > Math.max(range.from, -MAX_DATE) && time < range.to);
  const starts = [range.from, ...inside.sort((a, b) => a - b)];
  return starts.map((from, index) => timeRangeOf({ from, to: starts[index + 1] ?? range.to }));
}

/** Its ranges cover all that `kept` does not, and may cover some of that too. */
async function cutRest(
  kept: readonly ChunkRecord[],
  origin: ExportSource,
  { queued, keep }: { queued: boolean; keep: boolean },
  settings: Settings,
  client: SourceClient,
): Promise<Cut> {
  const { request, facts, server } = origin;
  const { timed, asWritten, skip, limit, analysis } = request;
  const everyMs = request.partition?.windows?.milliseconds;
  const gap = complement(union(kept.map(({ span }) => regionOfRange(span))));
  if (isEmpty(gap)) return { ranges: [], arrays: false };
  if (keep) return whole("keep looks for each stored row among all that the query gives");
  if (!everyMs) return whole("Only windows of time can be shared out: partition with every");
  if (request.time.inObjectIds) return whole("The time in ObjectIds is not cut into chunks");
  if (!timed) return whole(asWritten ?? analysis.reason);
  if (skip || limit) return whole("A skip or limit applies to the whole result");
  if (settings.snapshot) return whole("A snapshot is read at one time");

  // A time-series collection has no index to measure by.
  const length = settings.chunkMs ?? (queued && facts.kind === "timeseries" ? everyMs : undefined);
  const chunkMs = length && Math.ceil(length / everyMs) * everyMs;
  const { fetches, by, reason } = await split(request, gap, facts, server, { ...settings, chunkMs }, client);
  if (by !== timed.field || fetches.some(({ chunks }) => chunks.length > 1)) return whole(reason);

  const rows = chunkMs ? 0 : budgetOf(settings).spoolBytes / (facts.averageBytes ?? GUESSED_DOCUMENT_BYTES);
  const bySize = startsEvery(rows, fetches);
  const least = chunkMs ? 1 : queued ? QUEUED_CHUNKS : facts.clock ? WATCHED_CHUNKS : 1;
  const parts = Math.floor((least - kept.length) / gap.ranges.length);
  const estimator = new Estimator(request, facts, server, settings, client);
  const cuts = gap.ranges.map(async (range) => {
    const occupied = parts > 1 ? await estimator.occupied(timed.field, range, undefined) : undefined;
    const step = occupied && Math.ceil((occupied.to - occupied.from) / everyMs / parts) * everyMs;
    const evenly = occupied && step ? cutByDuration(range, occupied, step).map(({ from }) => from) : [];
    return cutAt(range, [...bySize, ...evenly], everyMs);
  });
  const dated = (await Promise.all(cuts)).flat();
  if (kept.length === 0 && dated.length === 1) return whole();
  const arrays = fetches.some(({ indexed }) => !indexed);
  // The newest rows tend to have the most fields, so they go first.
  return { ranges: [...dated.reverse(), ...(gap.undated || arrays ? ["undated" as const] : [])], arrays };
}

/** Each of its ranges is one job. */
export interface ExportPlan extends Cut, Unchanged {}

/** With no `origin`, everything is read in one pass. */
export async function planExport(
  state: State,
  origin: ExportSource | undefined,
  how: { detect: Detection; queued: boolean; keep: boolean },
  settings: Settings,
  client: SourceClient,
): Promise<ExportPlan> {
  if (!origin) return { ...whole(), unchanged: [], check: null, warnings: [] };
  const found = await unchangedChunks(state, how.detect, origin, client);
  const cut = await cutRest(found.unchanged, origin, how, settings, client);
  const alone = how.queued && cut.whyWhole ? [`This export is one chunk, for one worker. ${cut.whyWhole}`] : [];
  return { ...cut, ...found, warnings: [...found.warnings, ...alone] };
}
