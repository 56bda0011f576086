/** A plan as callers see it. */

import type { Document } from "../bson/values.js";
import { type Classification, type TimeBounds, timeBounds } from "../query/classify.js";
import { platform } from "../runtime/platform.js";
import type { SourceClient } from "../sources/client.js";
import { columnBytes } from "./assembly.js";
import type { Planning } from "./cache-coverage.js";
import { brackets } from "./cuts.js";
import type { Plan, Step } from "./plan.js";
import { rowsIn } from "./steps.js";

/** A plan must stay quick, so a count that takes longer is given up. */
const COUNT_MS = 2000;

export interface PlannedChunk {
  /** Its times, `[start, end)`; null for an open end, and where the query is not cut by time. */
  start: Date | null;
  end: Date | null;
  /** It takes the documents whose time field holds no date. */
  undated: boolean;
  cached: boolean;
  estimatedRows: number | null;
}

export interface QueryPlan extends Classification {
  timeField: string | null;
  /** The stretches of time that are read apart from one another. */
  brackets: TimeBounds[];
  chunks: PlannedChunk[];
  estimatedRows: number | null;
  /** The field that chunks are cut on; null for one cursor. */
  splitBy: string | null;
  splitReason: string;
  /** An index that would let the query be cut by time. */
  suggestedIndex: Document | null;
  /** `chunks`: each is sorted alone. `memory`: the whole result is. `merge`: sorted runs are merged. */
  sort: "none" | "server" | "chunks" | "memory" | "merge";
  merge: "core" | "duckdb" | null;
  /** For a time series on a server: whether its buckets are fetched and unpacked here, and why. Else null. */
  buckets: { used: boolean; reason: string } | null;
  cache: { used: boolean; reason: string | null; cachedChunks: number; cachedRows: number };
}

function chunksOf(step: Step): PlannedChunk[] {
  const { ranges, undated } = step.region;
  const date = (time: number | undefined): Date | null => (Number.isFinite(time) ? new Date(time as number) : null);
  const shared = { start: date(ranges[0]?.from), end: date(ranges.at(-1)?.to), undated, cached: step.kind === "cache" };
  const estimates = step.kind === "cache" ? [rowsIn(step)] : step.chunks.map((chunk) => chunk.estimatedRows);
  return estimates.map((rows) => ({ ...shared, estimatedRows: rows ?? null }));
}

async function countRows(
  { request, pushdown, estimatedRows }: Plan,
  client: SourceClient,
): Promise<number | undefined> {
  const { server } = client;
  if (estimatedRows !== undefined || !server || request.pipeline) return estimatedRows;
  const limit = pushdown.read.limit ? request.skip + Math.abs(request.limit) : undefined;
  return client.tryAsk(() => server.count(request.filter, { limit, maxTimeMS: COUNT_MS }));
}

function sortingOf(
  plan: Plan,
  rows: number | undefined,
  { settings, client }: Planning,
): Pick<QueryPlan, "sort" | "merge"> {
  const { merge, memoryBytes } = settings;
  if (!plan.pushdown.order) return { sort: plan.pushdown.read.sort ? "server" : "none", merge: null };
  if (plan.assembly.byStep) return { sort: "chunks", merge: null };
  if (merge !== "auto") return { sort: "merge", merge };
  return (columnBytes(plan, rows, client.source) ?? 0) > memoryBytes
    ? { sort: "merge", merge: platform.hasDisk ? "duckdb" : "core" }
    : { sort: "memory", merge: "core" };
}

export async function describePlan(plan: Plan, planning: Planning): Promise<QueryPlan> {
  const { analysis, timeField, skip, limit } = plan.request;
  const matching = await countRows(plan, planning.client);
  const chunks = plan.steps.flatMap(chunksOf);
  if (chunks.length === 1 && chunks[0]) chunks[0].estimatedRows = matching ?? null;
  const cached = chunks.filter((chunk) => chunk.cached);
  return {
    mode: plan.request.pipeline ? "single" : analysis.mode,
    reason: plan.request.pipeline ? plan.split.reason : analysis.reason,
    bounds: analysis.bounds,
    timeField: timeField ?? null,
    brackets: timeField ? brackets(analysis.region).map((range) => timeBounds(range)) : [],
    chunks,
    estimatedRows: matching === undefined ? null : Math.min(Math.max(matching - skip, 0), Math.abs(limit) || Infinity),
    splitBy: plan.split.by,
    splitReason: plan.split.reason,
    suggestedIndex: plan.split.suggestedIndex ?? null,
    ...sortingOf(plan, matching, planning),
    buckets: plan.buckets ?? null,
    cache: {
      used: plan.cache !== undefined,
      reason: plan.cacheReason,
      cachedChunks: cached.length,
      cachedRows: cached.reduce((sum, chunk) => sum + (chunk.estimatedRows ?? 0), 0),
    },
  };
}
