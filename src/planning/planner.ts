/** Decides how a query will be read: from which spans, in which chunks, and who sorts. */

import { byStart, cover, type SpanSlice, withSliversRefetched } from "../cache/cover.js";
import { shareOfShard } from "../cache/manifest.js";
import { Xlr8Error } from "../errors.js";
import type { Context } from "../execution/run.js";
import { dated, isEmpty, UNDATED } from "../query/region.js";
import { prepareCore } from "../runtime/wasm.js";
import { rowWidth } from "../schema/layout.js";
import type { Facts, Server } from "../sources/source.js";
import { type Cached, lookUp, whyUncached } from "./cache-coverage.js";
import { GUESSED_DOCUMENT_BYTES } from "./estimator.js";
import { factsOf } from "./facts.js";
import { type Pushdown, planPushdown } from "./pushdown.js";
import { type Request, regionOf } from "./request.js";
import { recallSmall, tryAtOnce } from "./small.js";
import { type Fetch, oneFetch, type Split, split } from "./split.js";

export type Step = Fetch | SpanSlice;

export interface Plan {
  readonly request: Request;
  readonly pushdown: Pushdown;
  /** The time field, where steps are regions of time. */
  readonly timeField: string | undefined;
  readonly steps: readonly Step[];
  readonly split: Omit<Split, "fetches">;
  readonly cached: Cached | undefined;
  readonly uncached: string | undefined;
  /** The sort leads with the time field and the steps are in its order, so each can be sorted alone. */
  readonly inTimeOrder: boolean;
  readonly estimatedRows: number | undefined;
  readonly documentBytes: number;
  /** What the plan was made by. */
  readonly known: Facts | undefined;
  /** `known` is from an earlier query. */
  readonly recalled: boolean;
  /** What the server said of itself before any row was read. Asked at first need. */
  facts(): Promise<Facts | undefined>;
}

export function isCached(step: Step): step is SpanSlice {
  return "span" in step;
}

/** Rows that a step gives, where that is known or estimated. */
export function rowsIn(step: Step): number | undefined {
  if (!isCached(step)) {
    const known = step.chunks.every((chunk) => chunk.estimatedRows !== undefined) || step.region.ranges.length === 0;
    return known ? step.chunks.reduce((sum, chunk) => sum + (chunk.estimatedRows ?? 0), 0) : undefined;
  }
  return Math.round(step.span.shards.reduce((sum, shard) => sum + shard.rows * shareOfShard(shard, step.region), 0));
}

/** Roughly how large the result is as columns with their sort keys. */
export function estimatedBytes({ request, estimatedRows, documentBytes }: Plan, context: Context): number | undefined {
  const rowBytes =
    request.columns.kind === "declared"
      ? Math.min(documentBytes, 2 * rowWidth(request.columns.layout.columns))
      : documentBytes;
  return estimatedRows === undefined ? context.source.bytes : estimatedRows * rowBytes;
}

function isCollated({ query }: Request, byDefault: boolean): boolean {
  const collation = query.options.collation as { locale?: string } | undefined;
  return collation ? collation.locale !== "simple" : byDefault;
}

/** Rows that the source has ordered or trimmed cannot be pieced together from regions. */
function asPushedDown(request: Request, pushdown: Pushdown): Request {
  return pushdown.oneCursor ? { ...request, timed: undefined } : request;
}

/** A plan from the cache alone, if it is trusted and has it all. */
async function fromTrustedCache(
  asked: Request,
  server: Server,
  context: Context,
): Promise<[Pushdown, Cached] | undefined> {
  if (context.settings.cache?.freshness !== "trust") return undefined;
  // Whether the collection has a collation decides who sorted, and only the spans themselves can say.
  for (const byDefault of asked.sort.length > 0 ? [false, true] : [false]) {
    const pushdown = await planPushdown(asked, isCollated(asked, byDefault), undefined, context);
    const request = asPushedDown(asked, pushdown);
    if (whyUncached(request, pushdown, undefined, context)) continue;
    const cached = await context.until(lookUp(request, pushdown, undefined, server, context));
    const sortedRightly = request.sort.length === 0 || cached?.usable.every((span) => span.collated === byDefault);
    if (cached && sortedRightly && isEmpty(cover(regionOf(request), cached.usable).gap)) return [pushdown, cached];
  }
  return undefined;
}

interface Purpose {
  /** A query that is likely to be small is read here and now. */
  readonly mayFetch?: boolean;
  /** The rows will be stored with a checkpoint, even if not in the cache. */
  readonly checkpoint?: boolean;
}

export async function makePlan(
  asked: Request,
  context: Context,
  { mayFetch, checkpoint }: Purpose = {},
): Promise<Plan> {
  const { server } = context.source;
  if (!server && context.settings.snapshot)
    throw new Xlr8Error("UNSUPPORTED", "snapshot: true needs a server, not a file");
  // It compiles while the server is asked.
  const core = prepareCore();
  const small = server && mayFetch ? recallSmall(asked, server, context) : undefined;
  let inspection: Promise<Facts | undefined> | undefined;
  const clock = checkpoint || (context.settings.cache !== undefined && !asked.pipeline);
  const facts = () => (inspection ??= Promise.resolve(server && factsOf(server, { size: small, clock }, context)));

  const trusted = server && (await fromTrustedCache(asked, server, context));
  // Only the cache and a sort depend on facts being current.
  const recalled = context.settings.cache || asked.sort.length > 0 ? undefined : small;
  let known = trusted ? undefined : (recalled ?? (await facts()));
  const pushdown =
    trusted?.[0] ?? (await planPushdown(asked, isCollated(asked, known?.collated ?? false), known, context));
  const request = asPushedDown(asked, pushdown);
  const uncached = whyUncached(request, pushdown, known, context);
  const cached =
    trusted?.[1] ??
    (server && !uncached ? await context.until(lookUp(request, pushdown, known, server, context)) : undefined);

  const found = cover(regionOf(request), cached?.usable ?? []);
  const { slices, gap } = context.settings.chunkMs ? found : withSliversRefetched(found);
  const { mode, reason } = request.analysis;
  const single = pushdown.oneCursor ?? (mode === "parallel" ? undefined : reason);
  let cut: Split = { fetches: [], by: null, reason: "The cache has all of it" };
  const atOnce =
    small &&
    known &&
    !known.unsplit &&
    !single &&
    !isEmpty(gap) &&
    (await tryAtOnce(request, pushdown, gap, known, context));
  if (atOnce) cut = { fetches: [atOnce], by: null, reason: "The result is small" };
  else if (!isEmpty(gap)) {
    if (server && small && !single) {
      const now = await factsOf(server, {}, context);
      // The cached rows were checked against the earlier facts, so only the size may be newer.
      known = recalled ? now : { ...(known ?? now), documents: now.documents, averageBytes: now.averageBytes };
    }
    const whole = { fetches: [oneFetch(request, gap)], by: null, reason: single ?? "A file is read from start to end" };
    cut = server && known && !single ? await split(request, gap, known, server, context, small !== undefined) : whole;
  }

  await core;
  const steps = [...slices.flatMap(byRange), ...cut.fetches].sort(byStart);
  const inTimeOrder = canKeepTimeOrder(request, pushdown, steps, context);
  if (inTimeOrder && pushdown.order?.fields[0]?.descending) steps.reverse();
  // Undated rows sort on either side of the dates, so whether there are any must be known first.
  steps.sort((a, b) => Math.sign(a.region.ranges.length) - Math.sign(b.region.ranges.length));
  const rows = steps.map(rowsIn);
  return {
    request,
    pushdown,
    timeField: request.timed?.field,
    steps,
    split: cut,
    cached,
    uncached,
    recalled: known === recalled,
    inTimeOrder,
    estimatedRows: rows.includes(undefined) ? undefined : rows.reduce((sum: number, count) => sum + (count ?? 0), 0),
    known,
    documentBytes: known?.averageBytes ?? GUESSED_DOCUMENT_BYTES,
    facts,
  };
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

function canKeepTimeOrder(
  { timed, partition }: Request,
  { order }: Pushdown,
  steps: readonly Step[],
  context: Context,
): boolean {
  if (!timed || partition || context.settings.merge !== "auto" || order?.fields[0]?.path.join(".") !== timed.field)
    return false;
  const isPlain = (step: Step): boolean =>
    isCached(step)
      ? step.span.shards.every((shard) => shard.times?.plain)
      : step.indexed && step.region.ranges.length === 1;
  return steps.length > 0 && steps.every((step) => step.region.ranges.length === 0 || isPlain(step));
}
