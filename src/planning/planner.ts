/** Decides how a query will be read: who sorts, what the cache has, and how the rest is cut. */

import { cover, withSliversRefetched } from "../cache/cover.js";
import { Xlr8Error } from "../errors.js";
import type { Query } from "../query/query.js";
import type { Region } from "../query/region.js";
import { isEmpty } from "../query/region.js";
import { prepareCore } from "../runtime/wasm.js";
import type { Facts } from "../sources/source.js";
import { chooseBuckets } from "./buckets.js";
import type { Coverage, Planning } from "./cache-coverage.js";
import { lookUp, whyUncached } from "./cache-coverage.js";
import { factsOf } from "./facts.js";
import type { Plan } from "./plan.js";
import type { Pushdown } from "./pushdown.js";
import { planPushdown } from "./pushdown.js";
import type { OutputNeeds, Request } from "./request.js";
import { regionOf, requestOf } from "./request.js";
import { splitOrScan } from "./scan.js";
import { recallSmall, tryAtOnce } from "./small.js";
import type { Split } from "./split.js";
import { oneFetch } from "./split.js";
import type { Decisions } from "./steps.js";
import { layOut } from "./steps.js";

function isCollated({ query }: Request, byDefault: boolean): boolean {
  const collation = query.options.collation as { locale?: string } | undefined;
  return collation ? collation.locale !== "simple" : byDefault;
}

/** Rows that the source has ordered or trimmed cannot be pieced together from regions. */
function asPushedDown(request: Request, pushdown: Pushdown): Request {
  return pushdown.oneCursor ? { ...request, timed: undefined } : request;
}

/** The cache alone, if it is trusted and has it all. The server is then asked nothing. */
async function fromTrustedCache(asked: Request, planning: Planning): Promise<[Pushdown, Coverage] | undefined> {
  const { settings, client } = planning;
  if (!client.server || settings.cache?.freshness !== "trust") return undefined;
  // Whether the collection has a collation decides who sorted, and only the spans themselves can say.
  for (const byDefault of asked.sort.length > 0 ? [false, true] : [false]) {
    const pushdown = await planPushdown(asked, isCollated(asked, byDefault), undefined, settings, client);
    const request = asPushedDown(asked, pushdown);
    if (whyUncached(request, pushdown, undefined, client.server, settings)) continue;
    const cached = await lookUp(request, pushdown, undefined, planning);
    const sortedRightly = request.sort.length === 0 || cached?.usable.every((span) => span.collated === byDefault);
    if (cached && sortedRightly && isEmpty(cover(regionOf(request), cached.usable).gap)) return [pushdown, cached];
  }
  return undefined;
}

/** Cuts what the cache lacks. `small` is what the server said when the last query of this kind was small. */
async function cutGap(
  gap: Region,
  { request, pushdown, facts }: Pick<Decisions, "request" | "pushdown" | "facts">,
  small: Facts | undefined,
  { settings, client }: Planning,
): Promise<[Split, Facts | undefined]> {
  if (isEmpty(gap)) return [{ fetches: [], by: null, reason: "The cache has all of it" }, facts];
  const { server } = client;
  const { mode, reason } = request.analysis;
  const single = pushdown.oneCursor ?? (mode === "parallel" ? undefined : reason);
  if (!server || !facts || single)
    return [
      { fetches: [oneFetch(request, gap)], by: null, reason: single ?? "A file is read from start to end" },
      facts,
    ];
  if (!small) return [await splitOrScan(request, gap, facts, server, settings, client), facts];

  const atOnce = facts.unsplit ? undefined : await tryAtOnce(request, pushdown, gap, facts, settings, client);
  if (atOnce) return [{ fetches: [atOnce], by: null, reason: "The result is small" }, facts];
  const now = await factsOf(server, {}, client);
  // The cached rows were checked against the earlier facts, so only the size may be newer.
  const current = facts === small ? now : { ...facts, documents: now.documents, averageBytes: now.averageBytes };
  return [await splitOrScan(request, gap, current, server, settings, client, true), current];
}

export async function makePlan(query: Query, needs: OutputNeeds, planning: Planning): Promise<Plan> {
  const { settings, client } = planning;
  const { server } = client;
  const asked = await requestOf(query, needs, settings, client);
  if (!server && settings.snapshot) throw new Xlr8Error("UNSUPPORTED", "snapshot: true needs a server, not a file");
  // It compiles while the server is asked.
  const core = prepareCore();

  const trusted = await fromTrustedCache(asked, planning);
  const small = server && !needs.planOnly && !needs.checkpoint ? recallSmall(asked, server, settings) : undefined;
  // Only the cache and a sort depend on facts being current.
  const recalled = settings.cache || asked.sort.length > 0 ? undefined : small;
  const clock = needs.checkpoint || (settings.cache !== undefined && !asked.pipeline);
  const first = trusted ? undefined : (recalled ?? (server && (await factsOf(server, { size: small, clock }, client))));

  const collated = isCollated(asked, first?.collated ?? false);
  const pushdown = trusted?.[0] ?? (await planPushdown(asked, collated, first, settings, client));
  const request = asPushedDown(asked, pushdown);

  const uncached = whyUncached(request, pushdown, first, server, settings);
  const cache = trusted?.[1] ?? (uncached ? undefined : await lookUp(request, pushdown, first, planning));
  const found = cover(regionOf(request), cache?.usable ?? []);
  const { slices, gap } = settings.chunkMs ? found : withSliversRefetched(found);

  const [cut, facts] = await cutGap(gap, { request, pushdown, facts: first }, small, planning);
  const snapshot = server && settings.snapshot && !needs.planOnly;
  const atClusterTime = snapshot ? await client.ask(() => server.snapshotTime()) : undefined;
  await core;
  const buckets = await chooseBuckets(
    { request, pushdown, facts, split: cut, collated, cached: cache !== undefined },
    planning,
  );
  const decisions = {
    request,
    pushdown,
    facts,
    factsAreOld: facts === recalled,
    cache,
    slices,
    split: cut,
    buckets,
    atClusterTime,
  };
  return { ...layOut(decisions, needs, settings, client.source), cacheReason: uncached ?? cache?.refetched ?? null };
}
