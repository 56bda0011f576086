/** Whether a time series is fetched as its buckets and unpacked here, or unpacked by the server. */

import { nameOf, valueAt } from "../bson/elements.js";
import { type Document, entriesOf, isDocument } from "../bson/values.js";
import type { Unpacking } from "../core/buckets.js";
import { runLocally } from "../core/local.js";
import type { FieldUse } from "../core/protocol.js";
import { messageOf } from "../errors.js";
import { conjuncts, type Filter, splitTimeRange } from "../query/filter.js";
import { ALL_FIELDS, parseProjection, rootsProjection } from "../query/projection.js";
import type { BucketAccess, BucketRead, Facts, Server } from "../sources/source.js";
import { budgetOf } from "./budget.js";
import type { Planning } from "./cache-coverage.js";
import { encodeFilter, holdsText } from "./local-query.js";
import type { Pushdown } from "./pushdown.js";
import type { Request } from "./request.js";
import type { Split } from "./split.js";

const LEAST_SAVED_BYTES = 2048;

export interface BucketChoice {
  readonly reason: string;
  /** Where buckets are fetched: how, for the query as a whole. */
  readonly read?: BucketRead;
}

interface Decided {
  readonly request: Request;
  readonly pushdown: Pushdown;
  readonly facts: Facts | undefined;
  readonly split: Split;
  readonly collated: boolean;
  readonly cached: boolean;
}

/** Releases of the server differ on what null matches, and the driver's options on what becomes of the others. */
function holdsNothingness(value: unknown): boolean {
  if (Array.isArray(value)) return Array.from(value).some(holdsNothingness);
  if (isDocument(value)) return entriesOf(value).some(([, child]) => holdsNothingness(child));
  return value === null || ["undefined", "function", "symbol"].includes(typeof value);
}

/** The fields that the filter reads, or why only the server can apply it. */
function localUses({ request, collated }: Decided): readonly FieldUse[] | string {
  const { analysis, filter, query } = request;
  if (analysis.mode !== "parallel") return analysis.reason;
  if (holdsNothingness(filter)) return "The filter compares with null, which releases of the server do differently";
  if (collated && holdsText(filter)) return "The filter compares text under a collation";
  try {
    const uses = runLocally("inspectFilter", encodeFilter(filter, query.options), []).report;
    return uses.some(({ path }) => path.length === 0) ? "The filter has a $jsonSchema" : uses;
  } catch (error) {
    return `Only the server can apply the filter: ${messageOf(error)}`;
  }
}

function whyNotAsked({ request, pushdown, split }: Decided, server: Server): string | undefined {
  if (split.fetches.every(({ chunks, pages }) => pages || chunks.length === 0)) return split.reason;
  if (server.private || request.query.options.session) return "A session or an encrypting client reads measurements";
  return pushdown.oneCursor;
}

/** A projection of each bucket to these fields, if it would halve the bytes or better. */
function payingProjection(names: readonly string[] | undefined, sample: Uint8Array): Document | undefined {
  if (!names || !rootsProjection(names.map((name) => [name]))) return undefined;
  const [data, meta] = [nameOf("data"), nameOf("meta")];
  const parts = [valueAt(sample, meta), ...names.map((name) => valueAt(sample, data, nameOf(name)))];
  const kept = parts.reduce((sum, part) => sum + (part?.bytes.length ?? 0), 0);
  // The server spends longer on projecting a small bucket than on sending it.
  if (sample.length - kept < Math.max(kept, LEAST_SAVED_BYTES)) return undefined;
  const paths = ["control.version", "control.count", "meta", ...names.map((name) => `data.${name}`)];
  return Object.fromEntries(paths.map((path) => [path, 1]));
}

function conditionsOf(filter: Filter, timeField: string): Pick<Unpacking, "times" | "filter"> {
  const { rest, region } = splitTimeRange(filter, timeField);
  return {
    times: region.undated ? undefined : region.ranges,
    filter: conjuncts(rest).length > 0 ? encodeFilter(rest, {}) : undefined,
  };
}

function readOf(
  { request, pushdown, facts, cached }: Decided,
  series: Unpacking["series"],
  uses: readonly FieldUse[],
  { through, filter, sorted, sample }: BucketAccess,
  pageBytes: number,
): BucketRead {
  const projection = parseProjection(pushdown.read.projection) ?? ALL_FIELDS;
  // The cache and the partitions' hashes take more of a document than the caller does.
  const fields = cached || request.partition ? undefined : request.fields;
  const rootsOf = (paths: readonly (readonly string[])[]): string[] => paths.flatMap((path) => path.slice(0, 1));
  const shown = fields ?? (projection.include ? rootsOf(projection.paths) : undefined);
  const always = ["_id", series.timeField, request.timeField?.split(".")[0] ?? series.timeField];
  const fetched = shown && [...new Set([...shown, ...always, ...rootsOf(uses.map(({ path }) => path))])];
  return {
    through,
    filter,
    projection: payingProjection(fetched, sample),
    batchSize: Math.ceil(pageBytes / 2 / (facts?.bucketBytes || sample.length)),
    unpacking: { series, projection, fields, sorted, ...conditionsOf(request.filter, series.timeField) },
  };
}

/** Undefined unless the collection is a time series. */
export async function chooseBuckets(
  decided: Decided,
  { client, settings }: Planning,
): Promise<BucketChoice | undefined> {
  const { request, facts } = decided;
  const { server } = client;
  if (!server || facts?.kind !== "timeseries") return undefined;
  if (!server.buckets) return { reason: "A Data API gives measurements" };
  const { timeseriesField: timeField, metaField } = facts;
  if (timeField === undefined) return { reason: "The server will not name the collection's time and meta fields" };
  const uses = whyNotAsked(decided, server) ?? localUses(decided);
  if (typeof uses === "string") return { reason: uses };
  const access = await client.tryAsk(async () => server.buckets?.(request.filter, request.query.projection));
  if (typeof access !== "object") return { reason: access ?? "The server could not be asked about its buckets" };
  return {
    reason: `The buckets are fetched through ${access.through}, and unpacked here`,
    read: readOf(decided, { timeField, metaField }, uses, access, budgetOf(settings).pageBytes),
  };
}

/** The same read for a part of the query. The source asks the server which buckets that part needs. */
export function bucketsOfChunk(whole: BucketRead, filter: Filter): BucketRead {
  const { unpacking } = whole;
  return {
    ...whole,
    filter: undefined,
    unpacking: { ...unpacking, ...conditionsOf(filter, unpacking.series.timeField) },
  };
}
