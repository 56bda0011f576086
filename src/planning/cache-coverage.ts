/** A query's place in the cache, and what it finds there. */

import type { Cache } from "../cache/cache.js";
import { serves } from "../cache/columns.js";
import { cover } from "../cache/cover.js";
import { hashOf } from "../cache/entry.js";
import type { Span } from "../cache/manifest.js";
import { refresh } from "../cache/refresh.js";
import type { SpanSummary } from "../cache/summaries.js";
import { whyUnprovable } from "../changes/detect.js";
import type { Check } from "../changes/verdict.js";
import { isVolatile } from "../query/filter.js";
import { overlap } from "../query/region.js";
import type { SourceClient } from "../sources/client.js";
import type { Facts, Server } from "../sources/source.js";
import type { Pushdown } from "./pushdown.js";
import { type Request, regionOf } from "./request.js";
import type { Settings } from "./settings.js";
import { recallSmall } from "./small.js";

const OPT_IN =
  'To trust them while their number is unchanged, which misses updates, pass cache: { freshness: "counts" } or --freshness counts';

/** What planning may use: the caller's options, the source, and the cache. */
export interface Planning {
  readonly settings: Settings;
  readonly client: SourceClient;
  readonly cache: Cache | undefined;
}

export interface Coverage {
  /** The id of the query's entry. */
  readonly entry: string;
  /** The entry's spans, at least where they overlap the query. */
  readonly all: readonly Span[];
  /** Those that the query can use. */
  readonly usable: readonly Span[];
  readonly check: Check | "trust" | null;
  /** Why others that it could have used are fetched again. */
  readonly refetched?: string;
}

/** Why a query is neither read from the cache nor written to it, if it is not. */
export function whyUncached(
  request: Request,
  pushdown: Pushdown,
  facts: Facts | undefined,
  server: Server | undefined,
  settings: Settings,
): string | undefined {
  if (!server) return "files are not cached";
  if (!settings.cache) return "the cache is off";
  if (request.pipeline) return "the results of a pipeline are not cached";
  if (settings.snapshot) return "a snapshot reads every chunk at one time";
  if (server.private) return "reads in a transaction, a snapshot session or an encrypting client are not stored";
  if (request.analysis.mode === "reject") return "the filter is rejected";
  if (pushdown.read.limit || pushdown.read.skip || request.query.options.singleBatch)
    return "the server applies skip and limit";
  const volatile = facts?.volatile || isVolatile([request.filter, request.query.projection, request.query.options.let]);
  if (volatile) return "the answer can change with no write";
  const unprovable = facts && settings.cache.freshness === "auto" && whyUnprovable(facts);
  return unprovable ? `cached rows could not be shown to be current, since ${unprovable}. ${OPT_IN}` : undefined;
}

/** Without `facts`, the server is asked nothing. */
export async function lookUp(
  request: Request,
  pushdown: Pushdown,
  facts: Facts | undefined,
  { settings, client, cache: opened }: Planning,
): Promise<Coverage | undefined> {
  const { cache, nullOnMismatch } = settings;
  const { server } = client;
  if (!cache || !opened || !server) return undefined;
  const { timed, asWritten } = request;
  const filter = timed?.rest ?? request.filter;
  const id = await hashOf([
    server.identity,
    filter,
    timed?.field,
    pushdown.read.sort,
    asWritten && request.query.projection,
  ]);
  const entry = opened.entry(id);
  const isOurs = ({ instance }: SpanSummary): boolean => !facts || instance === facts.instance;
  const overlaps = ({ region }: SpanSummary): boolean => overlap(region, regionOf(request));
  const matters = (summary: SpanSummary): boolean => !isOurs(summary) || overlaps(summary);
  // A span that is missed is only fetched again, which costs a small query less than looking for it each time.
  const isKnownMiss = facts && recallSmall(request, server, settings) && entry.lackedJustNow(matters);
  const all = isKnownMiss ? [] : await entry.spans(matters);

  const ours = all.filter(isOurs);
  await Promise.all(all.filter((span) => !ours.includes(span)).map((span) => entry.drop(span)));
  const needs = { projection: pushdown.needed, columns: pushdown.cachedColumns, nullOnMismatch };
  const usable = (cache.read ? ours : []).filter(
    (span) => Date.now() - span.createdAt < cache.maxAgeMs && overlaps(span) && serves(span, needs),
  );
  if (usable.length === 0) return { entry: id, all, usable, check: null };
  if (cache.freshness === "trust" || !facts) return { entry: id, all, usable, check: "trust" };
  // Only the spans that would be read are checked, so that an old one beneath them costs nothing.
  const needed = new Set(cover(regionOf(request), usable).slices.map(({ span }) => span));
  const checked = usable.filter((span) => needed.has(span));
  const trustCounts = cache.freshness === "counts";
  const query = { server, facts, filter, timeField: timed?.field, trustCounts, ask: client.tryAsk };
  const scanned = async (): Promise<number> =>
    (await client.tryAsk(() => server.explain(request.filter)))?.collectionScan ? (facts.documents ?? 0) : 0;
  const { spans, check, unknown } = await refresh(entry, checked, regionOf(request), query, scanned);
  const refetched = unknown && `cached rows are fetched again, since ${unknown}${trustCounts ? "" : `. ${OPT_IN}`}`;
  const changed = new Map(spans.map((span) => [span.id, span]));
  return { entry: id, check, all: all.map((span) => changed.get(span.id) ?? span), usable: spans, refetched };
}
