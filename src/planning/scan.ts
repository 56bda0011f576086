/**
 * Chunks, or one scan? A document costs the server twice as much through an index as in a scan of the collection, but
 * a scan is one cursor. So it is quicker only for nearly all of a collection, on a near server with few cores.
 */

import { holdsFields } from "../query/explain.js";
import { allOf, conjuncts, type Filter, regionCondition } from "../query/filter.js";
import { complement, dated, type Region, UNDATED } from "../query/region.js";
import { platform } from "../runtime/platform.js";
import type { SourceClient } from "../sources/client.js";
import type { Capacity, Facts, Server } from "../sources/source.js";
import { budgetOf } from "./budget.js";
import type { Request } from "./request.js";
import type { Settings } from "./settings.js";
import { type Chunk, type Split, split } from "./split.js";

/** Processor time in microseconds, measured on MongoDB 8.0. Only their proportions, and that to a round trip, matter. */
const COST = { scannedDocument: 1, indexedDocument: 1.9, sentByte: 0.0007, receivedByte: 0.001, decodedByte: 0.007 };
/** Below this many documents the choice is not worth its questions. */
const LEAST_DOCUMENTS = 100_000;
const LEAST_SHARE = 0.75;
/** Chunks are retried and cached one by one, which a smaller gain does not make up for. */
const MOST_TIME_SHARE = 0.9;
/** A scan is one span of the cache, which is stored only once it is whole. */
const MOST_CACHED_BYTES = 1 << 30;
const PLACES_PROBED = 8;

interface Work {
  readonly documents: number;
  readonly rows: number;
  readonly bytes: number;
  readonly chunks: number;
}

const rowsIn = (chunks: readonly Chunk[]): number => chunks.reduce((sum, chunk) => sum + (chunk.estimatedRows ?? 0), 0);

function isQuicker({ documents, rows, bytes, chunks }: Work, capacity: Capacity, settings: Settings): boolean {
  const { cores = capacity.local ? platform.cores : Infinity, local, roundTripMs } = capacity;
  const ours = bytes * (COST.receivedByte + COST.decodedByte);
  const timeOf = (examining: number, requests: number, cursors: number): number => {
    const theirs = examining + bytes * COST.sentByte;
    const waiting = (theirs + bytes * COST.receivedByte + requests * roundTripMs * 1000) / cursors;
    const computing = local ? (theirs + ours) / cores : Math.max(theirs / cores, ours / (settings.workers + 1));
    return Math.max(waiting, computing);
  };
  const scan = timeOf(documents * COST.scannedDocument, bytes / budgetOf(settings).pageBytes, 1);
  return scan < MOST_TIME_SHARE * timeOf(rows * COST.indexedDocument, chunks, Math.min(settings.concurrency, chunks));
}

/** Whether the query has no need of its chunks, and the collection is large enough for the choice to matter. */
function mayScan(request: Request, { documents = 0, averageBytes = 0, kind }: Facts, settings: Settings): boolean {
  const { hint, maxTimeMS, timeoutMS, session } = request.query.options;
  const needsChunks =
    settings.chunkMs || request.partition || (request.timed && request.sort[0]?.[0] === request.timed.field);
  const fits = !settings.cache || documents * averageBytes <= MOST_CACHED_BYTES;
  const isBound = hint || maxTimeMS || timeoutMS || session;
  return kind === "collection" && documents >= LEAST_DOCUMENTS && fits && !needsChunks && !isBound;
}

/** The query's documents within the gap, as the chunks would reach them. */
interface Indexed {
  readonly filter: Filter;
  readonly field: string;
  readonly hint: string;
}

/**
 * Whether the documents are stored in the order of their times, judged at a few of those. Otherwise each cached shard
 * would span all times, and be read by every later query and dropped at every change.
 */
async function timesFollowStorage(
  { filter, field, hint }: Indexed,
  rows: number,
  server: Server,
  client: SourceClient,
) {
  const end = (direction: 1 | -1) => client.tryAsk(() => server.end(filter, field, direction, hint));
  const [first, last] = await Promise.all([end(1), end(-1)]);
  if (first === undefined || last === undefined) return false;
  const placeAt = async (_: unknown, probe: number): Promise<number> => {
    const from = Math.floor(first + ((last - first) * probe) / (PLACES_PROBED - 1));
    const later = allOf(filter, regionCondition(field, dated({ from, to: Infinity })));
    return (await client.tryAsk(async () => server.placeInStorage?.(later, hint))) ?? Number.NaN;
  };
  const places = await Promise.all(Array.from({ length: PLACES_PROBED }, placeAt));
  const steps = places.slice(1).map((place, probe) => place - (places[probe] as number));
  // Series that were loaded one after another rise too, but only through the first of them.
  return steps.every((step) => step >= 0) && steps.reduce((sum, step) => sum + step) > (rows * 2) / 3;
}

async function isCovered({ projection, filter }: Request, server: Server, client: SourceClient): Promise<boolean> {
  if (!projection?.include) return false;
  const access = await client.tryAsk(() => server.explain(filter));
  return (
    !access ||
    holdsFields(
      access,
      projection.paths.map((path) => path.join(".")),
    )
  );
}

/**
 * Whether the gap holds every document. Testing their times would be a third of the server's work,
 * and the core keeps only the documents of a step's region anyway, should others be written meanwhile.
 */
async function takesAll({ field, hint }: Indexed, gap: Region, server: Server, client: SourceClient) {
  const { ranges, undated } = complement(gap);
  const outside = [...ranges.map((range) => dated(range)), ...(undated ? [UNDATED] : [])];
  const count = (region: Region) => server.count(regionCondition(field, region) ?? {}, { hint, limit: 1 });
  const counts = await Promise.all(outside.map((region) => client.tryAsk(() => count(region))));
  return counts.every((found) => found === 0);
}

/** What `split` gives, or one scan in its place. */
export async function splitOrScan(
  request: Request,
  gap: Region,
  facts: Facts,
  server: Server,
  settings: Settings,
  client: SourceClient,
  tried = false,
): Promise<Split> {
  // Asked beside the other questions, so that a distant server costs no further round trip.
  const asked = mayScan(request, facts, settings) ? client.tryAsk(async () => server.capacity?.()) : undefined;
  asked?.catch(() => undefined);
  const cut = await split(request, gap, facts, server, settings, client, tried);
  const chunks = cut.fetches.flatMap((fetch) => fetch.chunks);
  const rows = rowsIn(chunks);
  const { documents = Infinity, averageBytes = 0 } = facts;
  const capacity = chunks.length > 1 && rows >= LEAST_SHARE * documents ? await asked : undefined;
  const work = { documents, rows, bytes: rows * averageBytes, chunks: chunks.length };
  if (!capacity || !isQuicker(work, capacity, settings) || (await isCovered(request, server, client))) return cut;
  const { timed } = request;
  const condition = timed && regionCondition(timed.field, gap);
  let unfiltered = false;
  if (timed && cut.by === timed.field) {
    const hint = chunks.at(-1)?.hint;
    if (typeof hint !== "string") return cut;
    const through = { filter: allOf(request.filter, condition), field: timed.field, hint };
    if (!(await timesFollowStorage(through, rows, server, client))) return cut;
    unfiltered = conjuncts(timed.rest).length === 0 && (await takesAll(through, gap, server, client));
  }

  const indexed = cut.fetches.every((fetch) => fetch.indexed);
  const scan: Chunk = {
    condition,
    unfiltered,
    hint: { $natural: 1 },
    estimatedRows: rows,
  };
  return {
    ...cut,
    fetches: [{ region: gap, indexed, chunks: [scan] }],
    by: null,
    reason: `One scan of the collection is quicker than chunks of "${cut.by}": the query takes nearly all of it, and the server is near and has no cores to spare`,
  };
}
