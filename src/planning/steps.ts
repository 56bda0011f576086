/** Turns the planner's decisions into steps, each with what it sends to the source and to the core. Pure. */

import { placesIn, sortColumnsIn } from "../cache/columns.js";
import type { SpanSlice } from "../cache/cover.js";
import { byStart } from "../cache/cover.js";
import type { Span } from "../cache/manifest.js";
import { regionOfShard, shareOfShard } from "../cache/manifest.js";
import { checkpointAt } from "../changes/verdict.js";
import type { Decoding } from "../core/protocol.js";
import type { ClusterTime } from "../query/cluster-time.js";
import { allOf } from "../query/filter.js";
import type { Projection } from "../query/projection.js";
import { isWider } from "../query/projection.js";
import type { Region } from "../query/region.js";
import { contains, dated, hull, overlap, UNDATED } from "../query/region.js";
import type { Facts, Read, Source } from "../sources/source.js";
import { columnPageBytesFor, planAssembly } from "./assembly.js";
import { type BucketChoice, bucketsOfChunk } from "./buckets.js";
import { budgetOf } from "./budget.js";
import type { Coverage } from "./cache-coverage.js";
import { GUESSED_DOCUMENT_BYTES } from "./estimator.js";
import { waitFor } from "./facts.js";
import type { FetchStep, Plan, ShardRead, Step, StepDecoding } from "./plan.js";
import type { Pushdown } from "./pushdown.js";
import type { OutputNeeds, Request } from "./request.js";
import { regionOf } from "./request.js";
import type { Settings } from "./settings.js";
import type { Fetch, Split } from "./split.js";
import { oneFetch } from "./split.js";

export interface Decisions {
  readonly request: Request;
  readonly pushdown: Pushdown;
  readonly facts: Facts | undefined;
  /** The facts are from an earlier query. */
  readonly factsAreOld: boolean;
  readonly cache: Coverage | undefined;
  readonly slices: readonly SpanSlice[];
  readonly split: Split;
  readonly buckets: BucketChoice | undefined;
  readonly atClusterTime: ClusterTime | undefined;
}

type Part = Fetch | SpanSlice;

/** Rows that a step gives, where that is known or estimated. */
export function rowsIn(
  part: Pick<Fetch, "region"> & ({ span: Span } | Pick<FetchStep, "chunks"> | Fetch),
): number | undefined {
  if ("span" in part)
    return Math.round(part.span.shards.reduce((sum, shard) => sum + shard.rows * shareOfShard(shard, part.region), 0));
  const estimates = part.chunks.map(({ estimatedRows }) => estimatedRows);
  const known = !estimates.includes(undefined) || part.region.ranges.length === 0;
  return known ? estimates.reduce((sum: number, rows) => sum + (rows ?? 0), 0) : undefined;
}

/** A slice with holes in it becomes one step for each part, so that what fills the holes can come between. */
function byRange(slice: SpanSlice): SpanSlice[] {
  const { span, region } = slice;
  if (region.ranges.length <= 1) return [slice];
  return [...(region.undated ? [UNDATED] : []), ...region.ranges.map((range) => dated(range))].map((part) => ({
    span,
    region: part,
  }));
}

/** Whether the sort leads with the time field and the parts are in its order, so that each can be sorted alone. */
function canKeepTimeOrder({ request, pushdown }: Decisions, parts: readonly Part[], { merge }: Settings): boolean {
  const { timed, partition } = request;
  if (!timed || partition || merge !== "auto" || pushdown.order?.fields[0]?.path.join(".") !== timed.field)
    return false;
  const isPlain = (part: Part): boolean =>
    "span" in part
      ? part.span.shards.every((shard) => shard.times?.plain)
      : part.indexed && part.region.ranges.length === 1;
  return parts.length > 0 && parts.every((part) => part.region.ranges.length === 0 || isPlain(part));
}

function orderedParts(decisions: Decisions, settings: Settings): [parts: Part[], inTimeOrder: boolean] {
  const parts = [...decisions.slices.flatMap(byRange), ...decisions.split.fetches].sort(byStart);
  const inTimeOrder = canKeepTimeOrder(decisions, parts, settings);
  if (inTimeOrder && decisions.pushdown.order?.fields[0]?.descending) parts.reverse();
  // Undated rows sort on either side of the dates, so whether there are any must be known first.
  parts.sort((a, b) => Math.sign(a.region.ranges.length) - Math.sign(b.region.ranges.length));
  return [parts, inTimeOrder];
}

/** `stored` is what the documents have been projected to already. */
function stepDecoding(request: Request, decoding: Decoding, region: Region, stored: Projection): StepDecoding {
  const { projection, columns, asDocuments } = decoding;
  const timeField = request.timed?.field;
  // Declared columns pick their own fields, and have been projected as a schema.
  const picksItself =
    columns?.kind === "declared" && !asDocuments && projection?.paths.every((path) => path.length === 1);
  return {
    ...decoding,
    projection: projection && !picksItself && !isWider(projection, stored) ? projection : undefined,
    timePath: timeField?.split("."),
    window: timeField === undefined ? undefined : { ...region, queryFrom: hull(regionOf(request)).from },
  };
}

function shardReads({ span, region }: SpanSlice, decoding: StepDecoding): ShardRead[] {
  const { order, projection, asDocuments, columns, blockBytes } = decoding;
  const wanted = span.shards.filter((shard) => overlap(regionOfShard(shard), region) || !shard.times?.plain);
  return wanted.map((shard) => {
    const isInside = !shard.times || (shard.times.plain && contains(region, regionOfShard(shard)));
    const needsNoWork = isInside && !order?.partition && !projection && !asDocuments;
    const places = needsNoWork && columns ? placesIn(span, shard, columns) : undefined;
    const sorting = places && sortColumnsIn(shard, places, order?.fields ?? []);
    const residue = columns?.kind === "inferred";
    return {
      shard,
      asStored: places && sorting && { layout: shard.layout, places, order: sorting, residue, blockBytes },
    };
  });
}

/** What all of a plan's cursors ask for, beside their filters. */
function sharedRead(
  decisions: Decisions,
  decoding: Decoding,
  settings: Settings,
  source: Source,
): Omit<Read, "filter"> {
  const { pushdown, facts, factsAreOld, atClusterTime } = decisions;
  const { pageBytes } = budgetOf(settings);
  return {
    ...pushdown.read,
    fields: decisions.request.fields,
    columnPageBytes: columnPageBytesFor(decoding, pageBytes),
    pageBytes,
    pageRows: Math.ceil(pageBytes / (facts?.averageBytes ?? GUESSED_DOCUMENT_BYTES)),
    // Short runs are quicker while one pass can merge them all, which it can up to nearly four times the memory.
    fullPages: decoding.order !== undefined && (source.bytes ?? Infinity) > 3 * settings.memoryBytes,
    atClusterTime,
    afterClusterTime: waitFor(facts),
    uuid: factsAreOld ? undefined : facts?.uuid,
  };
}

function stepsOf(parts: readonly Part[], decisions: Decisions, decoding: Decoding, settings: Settings, source: Source) {
  const { request, pushdown, facts, cache } = decisions;
  const read = sharedRead(decisions, decoding, settings, source);
  const allBuckets = decisions.buckets?.read;
  // With a trusted cache the server has not been asked, so a span that is fetched again keeps its description.
  const fetchStep = ({ region, chunks, pages, indexed }: Fetch, replaced?: Span): FetchStep => ({
    kind: "fetch",
    region,
    pages,
    chunks: chunks.map(({ condition, unfiltered, hint, estimatedRows }) => {
      const filter = unfiltered ? {} : allOf(request.filter, condition);
      const isWhole = chunks.length === 1 && contains(region, regionOf(request));
      const buckets = isWhole ? allBuckets : allBuckets && bucketsOfChunk(allBuckets, filter);
      return { read: { ...read, filter, hint, buckets }, estimatedRows };
    }),
    decoding: { ...stepDecoding(request, decoding, region, pushdown.needed), filter: read.match },
    store: cache && {
      columns: pushdown.cachedColumns,
      indexed,
      provenance: {
        namespace: source.server?.namespace ?? "",
        timeField: request.timed?.field ?? null,
        instance: (facts ?? replaced)?.instance ?? "",
        collated: (facts ?? replaced)?.collated ?? false,
        checkpoint: checkpointAt(facts?.clock),
        projection: pushdown.needed,
        style: pushdown.cachedColumns.kind === "inferred" ? pushdown.cachedColumns.style : null,
      },
    },
  });
  return parts.map((part): Step => {
    if (!("span" in part)) return fetchStep(part);
    const { span, region } = part;
    const own = stepDecoding(request, decoding, region, span.projection);
    const fallback = fetchStep(oneFetch(request, region, span.indexed), span);
    return { kind: "cache", region, span, shards: shardReads(part, own), decoding: own, fallback };
  });
}

export function layOut(
  decisions: Decisions,
  needs: OutputNeeds,
  settings: Settings,
  source: Source,
): Omit<Plan, "cacheReason"> {
  const { request, pushdown, facts, factsAreOld, cache, split, buckets } = decisions;
  const [parts, inTimeOrder] = orderedParts(decisions, settings);
  const rows = parts.map(rowsIn);
  const estimatedRows = rows.includes(undefined)
    ? undefined
    : rows.reduce((sum: number, count) => sum + (count ?? 0), 0);
  const documentBytes = facts?.averageBytes ?? GUESSED_DOCUMENT_BYTES;
  const size = {
    estimatedRows,
    documentBytes,
    expectedBsonBytes: source.bytes ?? (estimatedRows ?? 0) * documentBytes,
  };
  const cursors = parts.map((part) => ("span" in part ? 1 : part.chunks.length));
  const producers = cursors.reduce((sum, count) => sum + Math.max(count, 1), 0);
  const byStep = inTimeOrder ? { firstIsUndated: parts[0]?.region.ranges.length === 0 } : undefined;
  const { assembly, trim } = planAssembly(
    { request, pushdown, ...size },
    { producers, byStep },
    needs,
    settings,
    source,
  );
  return {
    request,
    pushdown,
    split: { by: split.by, reason: split.reason, suggestedIndex: split.suggestedIndex },
    steps: stepsOf(parts, decisions, assembly.decoding, settings, source),
    assembly,
    trim,
    cache,
    facts,
    buckets: buckets && { used: buckets.read !== undefined, reason: buckets.reason },
    sameCollection:
      !factsAreOld && (buckets?.read || cursors.reduce((sum, count) => sum + count, 0) > 1) ? facts : undefined,
    collated: source.collated ?? facts?.collated ?? cache?.usable[0]?.collated ?? false,
    ...size,
  };
}
