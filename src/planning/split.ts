/** Cuts what must be fetched into chunks, after asking the server how it would read them. */

import type { Document } from "../bson/values.js";
import { type Access, type IndexScan, seeksBy } from "../query/explain.js";
import { allOf, type Filter, regionCondition } from "../query/filter.js";
import {
  contains,
  dated,
  EVERYTHING,
  hull,
  intersection,
  isEmpty,
  type Range,
  type Region,
  UNDATED,
} from "../query/region.js";
import type { SourceClient } from "../sources/client.js";
import type { Facts, Page, Server } from "../sources/source.js";
import { brackets, cutByDuration, cutByRows, keyConditions, MAX_CHUNKS, tile } from "./cuts.js";
import { Estimator } from "./estimator.js";
import type { Request } from "./request.js";
import type { Settings } from "./settings.js";

/** From this many intervals on, an `$in` is worth several cursors. */
const LARGE_IN = 16;
/** Types whose values come back from the driver exactly as the server has them. */
const KEY_TYPES: Record<string, string> = {
  objectId: "objectId",
  string: "string",
  binData: "binData",
  int: "number",
  long: "number",
  double: "number",
};

/** One cursor's slice of the query, as plain data. */
export interface Chunk {
  /** Added to the caller's filter. */
  readonly condition?: Filter;
  /** Neither the filter nor the condition is sent, and the core keeps the documents of the region. */
  readonly unfiltered?: boolean;
  readonly hint?: string | Document;
  readonly estimatedRows?: number;
}

/** Chunks that together fetch one region, and make one span in the cache. */
export interface Fetch {
  readonly region: Region;
  readonly chunks: readonly Chunk[];
  /** The region is reached through an index, and no document has an array in the time field. */
  readonly indexed: boolean;
  /** The documents of its one chunk, where planning has come upon them all. */
  readonly pages?: readonly Page[];
}

export interface Split {
  readonly fetches: readonly Fetch[];
  readonly by: string | null;
  readonly reason: string;
  readonly suggestedIndex?: Document;
}

export function oneFetch({ timed }: Request, region: Region, indexed = false): Fetch {
  return { region, indexed, chunks: [{ condition: timed && regionCondition(timed.field, region) }] };
}

export async function split(
  request: Request,
  gap: Region,
  facts: Facts,
  server: Server,
  settings: Settings,
  client: SourceClient,
  tried = false,
): Promise<Split> {
  const { timed, filter, query } = request;
  const whole = (reason: string): Split => ({ fetches: [oneFetch(request, gap)], by: null, reason });
  if (query.options.session) return whole("A session serves one operation at a time");
  if (facts.kind === "view") return whole("A view may run its whole pipeline for each cursor");
  if (facts.kind === "capped") return whole("A capped collection is read in the order of insertion");
  if (facts.unidentified)
    return whole("The server will not name the collection's UUID, so only one cursor would notice if it were replaced");
  if (facts.unsplit && !(timed && settings.chunkMs)) return whole(facts.unsplit);
  const estimator = new Estimator(request, facts, server, settings, client);
  estimator.tried = tried;
  if (facts.kind === "timeseries") {
    const cuttable = timed && timed.field === facts.timeseriesField && settings.chunkMs && !query.options.hint;
    if (cuttable)
      return splitByTime(
        request,
        timed.field,
        gap,
        { scans: [], datedOnly: true, arrays: false },
        estimator,
        settings.chunkMs,
      );
    return whole("A time-series collection is read as one cursor, unless the chunk option cuts its time field");
  }

  const span = hull(gap);
  const probe = Number.isFinite(span.from) || Number.isFinite(span.to) ? dated(span) : dated({ from: 0, to: Infinity });
  const access = await client.tryAsk(() => server.explain(allOf(filter, timed && regionCondition(timed.field, probe))));
  // The caller has asked for chunks, and with nothing known of the indexes it is for them to know best.
  if (!access && facts.unsplit && timed)
    return splitByTime(
      request,
      timed.field,
      gap,
      { scans: [], datedOnly: false, arrays: true },
      estimator,
      settings.chunkMs,
    );
  if (!access) return whole("The server would not explain the query");
  if (!timed) return (await splitByKey(request, gap, access, facts, estimator)) ?? whole(whyNoKey(access));

  const { scans } = access;
  const arrays = scans.some((scan) => scan.multikey.includes(timed.field));
  const datedOnly = !request.analysis.region.undated;
  const seeks = scans.length > 0 && !access.collectionScan && scans.every((scan) => seeksBy(scan, timed.field));
  const reachesUndated = !gap.undated || datedOnly || scans.every((scan) => !scan.sparse);
  if (seeks && reachesUndated && (!arrays || settings.chunkMs)) {
    // With no bounds in time, find() itself may not use that index, and would then examine far fewer keys.
    const isAskedFor = settings.chunkMs || request.partition?.windows || request.sort[0]?.[0] === timed.field;
    const plain = isAskedFor || !contains(gap, EVERYTHING) ? access : await client.tryAsk(() => server.explain(filter));
    if (!plain) return whole("The server would not explain the query");
    if (plain.collectionScan || indexNames(plain) !== indexNames(access))
      return (await splitByKey(request, gap, plain, facts, estimator)) ?? whole(whyNoKey(plain));
    return splitByTime(request, timed.field, gap, { scans, datedOnly, arrays }, estimator, settings.chunkMs);
  }
  if (seeks && arrays)
    return whole(`"${timed.field}" holds arrays in some documents, so its index cannot serve short ranges`);
  const byKey = await splitByKey(request, gap, access, facts, estimator);
  const equalities = scans[0]?.fields.slice(0, 1).filter((field) => field !== timed.field && field !== "_id") ?? [];
  const suggestedIndex = Object.fromEntries([...equalities, timed.field].map((field) => [field, 1]));
  const unindexed = `No index serves ranges of "${timed.field}" for this filter; one on ${JSON.stringify(suggestedIndex)} would`;
  return { ...(byKey ?? whole("")), suggestedIndex, reason: `${unindexed}. ${byKey?.reason ?? whyNoKey(access)}` };
}

function indexNames({ scans }: Access): string {
  return [...new Set(scans.map(({ name }) => name))].sort().join();
}

function whyNoKey(access: Access): string {
  return access.collectionScan ? "One cursor scans the collection once" : "One cursor follows the server's own plan";
}

interface TimeIndex {
  readonly scans: readonly IndexScan[];
  /** No undated document can match. */
  readonly datedOnly: boolean;
  readonly arrays: boolean;
}

async function splitByTime(
  request: Request,
  field: string,
  gap: Region,
  index: TimeIndex,
  estimator: Estimator,
  chunkMs: number | undefined,
): Promise<Split> {
  const names = new Set(index.scans.map((scan) => scan.name));
  // Left to itself the server might choose another index for some chunks, and scan it once for each.
  const scan = names.size === 1 ? index.scans[0] : undefined;
  const indexed = !index.arrays;

  async function cut(range: Range): Promise<(Range & { rows?: number })[]> {
    if (!chunkMs) {
      const bins = await estimator.histogram(field, range, scan);
      return bins ? cutByRows(range, bins, estimator.chunkRows(bins.reduce((sum, bin) => sum + bin.rows, 0))) : [range];
    }
    const occupied = await estimator.occupied(field, range, scan);
    return occupied ? cutByDuration(range, occupied, chunkMs) : [range];
  }

  async function fetchesFor(range: Range): Promise<Fetch[]> {
    // An array can meet bounds that no single date can, so with arrays the filter's bounds prove nothing.
    const wanted = index.arrays ? [range] : brackets(intersection([dated(range), request.analysis.region]));
    const parts = (await Promise.all(wanted.map(cut))).flat();
    return tile(range, parts).map((tiled, place) => {
      const part = parts[place];
      const chunk = part && {
        condition: regionCondition(field, dated(part)),
        hint: scan?.name,
        estimatedRows: part.rows,
      };
      return { region: dated(tiled), indexed, chunks: chunk ? [chunk] : [] };
    });
  }

  const fetches = (await Promise.all(gap.ranges.map(fetchesFor))).flat();
  if (gap.undated) {
    const chunks = index.datedOnly && indexed ? [] : [{ condition: regionCondition(field, UNDATED), hint: scan?.name }];
    fetches.unshift({ region: UNDATED, indexed, chunks });
  }
  const sized = chunkMs ? "by the chunk option" : "sized from the data";
  const through = names.size > 0 ? `, through the index ${[...names].join(" and ")}` : "";
  return {
    fetches: fetches.filter(({ region }) => !isEmpty(region)),
    by: field,
    reason: `Cut on "${field}"${through}, ${sized}`,
  };
}

async function splitByKey(
  request: Request,
  gap: Region,
  access: Access,
  facts: Facts,
  estimator: Estimator,
): Promise<Split | undefined> {
  const [scan, ...others] = access.scans;
  const { hint, collation } = request.query.options;
  // Boundaries are ordered by one collation and the index by another, perhaps.
  if (others.length > 0 || collation || facts.collated || facts.kind === "clustered") return undefined;
  const field = scan?.fields[0] ?? "_id";
  const onIndex = scan && !scan.multikey.includes(field) && seeksBy(scan, field);
  const worthIt = scan
    ? onIndex && (field === "_id" || (scan.bounds[field]?.length ?? 0) >= LARGE_IN)
    : access.collectionScan && !hint;
  if (!worthIt) return undefined;

  const condition = request.timed && regionCondition(request.timed.field, gap);
  const sample = await estimator.sample(allOf(request.filter, condition), field);
  // Ranges of _ids that are scattered over the disk would turn one scan into random reads.
  if (!sample || (!scan && !(await estimator.idsFollowStorage()))) return undefined;
  const rows = sample.values.length * sample.weight;
  const count = Math.min(Math.ceil(rows / estimator.chunkRows(rows)), MAX_CHUNKS, sample.values.length >> 2);
  const middleType = KEY_TYPES[sample.values[sample.values.length >> 1]?.type ?? ""];
  const picks = Array.from(
    { length: Math.max(count - 1, 0) },
    (_, index) => sample.values[Math.floor(((index + 1) * sample.values.length) / count)],
  );
  const boundaries = picks.flatMap((pick) =>
    pick && middleType && KEY_TYPES[pick.type] === middleType && !Number.isNaN(pick.value) ? [pick.value] : [],
  );
  if (boundaries.length === 0) return undefined;

  const chunks = keyConditions(field, boundaries).map((keys) => ({
    condition: allOf(condition, keys),
    hint: scan?.name ?? { _id: 1 },
    estimatedRows: Math.round(rows / (boundaries.length + 1)),
  }));
  return {
    fetches: [{ region: gap, indexed: false, chunks }],
    by: field,
    reason: `Cut on "${field}", sized from a sample`,
  };
}
