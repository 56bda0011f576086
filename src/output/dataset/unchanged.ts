/** Finds the chunks that need not be read again. All others are read, and compared with their files by digest. */

import { whatChanged } from "../../changes/detect.js";
import type { Check, Copy } from "../../changes/verdict.js";
import { isVolatile } from "../../query/filter.js";
import { difference, isEmpty, overlap, UNDATED, union } from "../../query/region.js";
import type { SourceClient } from "../../sources/client.js";
import type { ExportSource } from "./export-source.js";
import { type ChunkRecord, totalOf } from "./manifest.js";
import type { State } from "./state.js";
import { regionOfRange, type TimeRange } from "./time-range.js";

/** `auto` follows the change stream where there is one, and elsewhere compares. `counts` then counts instead. */
export type Detection = "auto" | "compare" | "counts";

const STREAM_FAILED = "The change stream since the last export cannot be read, so every partition is read and compared";

export interface Unchanged {
  readonly unchanged: readonly ChunkRecord[];
  readonly check: Check | null;
  readonly warnings: readonly string[];
}

function copyOf({ span, checkpoint, files, ids }: ChunkRecord): Copy {
  const region = regionOfRange(span);
  const rows = totalOf(files, "rows");
  return { region, checkpoint, rows, indexed: true, parts: files.length > 0 ? [{ region, ids }] : [] };
}

/** The chunks that the query's bounds cut as they did before. */
function withinSameBounds(chunks: readonly ChunkRecord[], before: TimeRange, now: TimeRange): ChunkRecord[] {
  const [a, b] = [regionOfRange(before), regionOfRange(now)];
  const moved = union([difference(a, b), difference(b, a)]);
  // Bounds decide on arrays of dates too.
  const spoilt = isEmpty(moved) ? moved : union([moved, UNDATED]);
  return chunks.filter(({ span }) => !overlap(regionOfRange(span), spoilt));
}

export async function unchangedChunks(
  { contents }: State,
  detection: Detection,
  origin: ExportSource,
  client: SourceClient,
): Promise<Unchanged> {
  const { request, facts, server } = origin;
  const { projection, options, pipeline } = request.query;
  // A pipeline may read other collections, whose changes nothing here would see.
  const volatile = facts.volatile || pipeline !== undefined || isVolatile([request.filter, projection, options.let]);
  if (contents?.query !== origin.digest || detection === "compare" || volatile || server.private)
    return { unchanged: [], check: null, warnings: [] };
  const chunks = withinSameBounds(contents.chunks, contents.bounds, origin.bounds);

  const verdicts = await whatChanged(chunks.map(copyOf), {
    server,
    facts,
    filter: request.filter,
    // Under a skip or limit, a change to any document can move others in or out.
    timeField: chunks.some(({ span }) => span === "all") ? undefined : request.timed?.field,
    trustCounts: detection === "counts",
    ask: client.tryAsk,
  });
  const checks = verdicts.flatMap((verdict) => ("check" in verdict ? [verdict.check] : []));
  const failed = verdicts.some((verdict) => "unknown" in verdict && verdict.streamFailed);
  return {
    unchanged: chunks.flatMap((chunk, index) => {
      const verdict = verdicts[index];
      if (!verdict || "unknown" in verdict || overlap(verdict.changed, regionOfRange(chunk.span))) return [];
      return [{ ...chunk, checkpoint: verdict.checkpoint }];
    }),
    check: checks.includes("counts") ? "counts" : (checks[0] ?? null),
    warnings: failed ? [STREAM_FAILED] : [],
  };
}
