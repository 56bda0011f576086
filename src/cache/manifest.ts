/** A span's manifest: written last, and the only thing that makes its shards count. `docs/cache.md` has the format. */

import type { Checkpoint } from "../changes/verdict.js";
import { checksum } from "../core/local.js";
import type { ShardReport, Times } from "../core/protocol.js";
import type { Projection } from "../query/projection.js";
import { dated, EVERYTHING, intersection, NOTHING, type Region } from "../query/region.js";
import type { Style } from "../schema/layout.js";
import { setRecent } from "../util/recent.js";

export const FORMAT = 1;
export const ROOT = `v${FORMAT}/`;

export interface Shard extends ShardReport {
  readonly file: string;
  readonly rows: number;
  readonly bsonBytes: number;
  readonly times: Times | null;
}

/** What all the spans that one query writes have in common. */
export interface Provenance {
  readonly namespace: string;
  readonly timeField: string | null;
  readonly instance: string;
  readonly collated: boolean;
  readonly createdAt: number;
  /** Null where there is no change stream. */
  readonly checkpoint: Checkpoint | null;
  /** The fields that were asked of the server. */
  readonly projection: Projection;
  /** How the columns were inferred; null if they were declared. */
  readonly style: Style | null;
}

/** All the documents that match an entry's filter in one region of time. */
export interface Span extends Provenance {
  readonly id: string;
  readonly region: Region;
  /** How many the server should count there; null once the region has shrunk past some of the shards' rows. */
  readonly rows: number | null;
  /** The region can be counted from an index. */
  readonly indexed: boolean;
  readonly shards: readonly Shard[];
}

const [encoder, decoder] = [new TextEncoder(), new TextDecoder()];
const [MANIFESTS_KEPT, SHORT_CHARACTERS] = [64, 16_000];
/** Sound manifests by their whole text, which spares parsing and checking one again. */
const recent = new Map<string, Span>();

export function encodeManifest(span: Span): Uint8Array {
  const body = JSON.stringify(span);
  return encoder.encode(`{"format":${FORMAT},"checksum":"${checksum(encoder.encode(body))}","span":${body}}`);
}

/** Undefined if the manifest is cut short or altered. */
export function decodeManifest(bytes: Uint8Array): Span | undefined {
  const text = decoder.decode(bytes);
  const span = recent.get(text) ?? parseManifest(text);
  if (span && text.length <= SHORT_CHARACTERS) setRecent(recent, text, span, MANIFESTS_KEPT);
  return span;
}

function parseManifest(text: string): Span | undefined {
  let manifest: { format?: number; checksum?: string; span?: Span };
  try {
    manifest = JSON.parse(text) ?? {};
  } catch {
    return undefined;
  }
  const { format, span } = manifest;
  if (format !== FORMAT || !span || manifest.checksum !== checksum(encoder.encode(JSON.stringify(span))))
    return undefined;
  const ranges = span.region.ranges.map(({ from, to }) => ({ from: from ?? -Infinity, to: to ?? Infinity }));
  return { ...span, region: { ...span.region, ranges } };
}

/** The parts of a key that we wrote: its entry, its span, and what kind of file it is. */
export function parseKey(key: string): { entry: string; span?: string; isManifest: boolean } | undefined {
  const pattern = /^v1\/([0-9a-f]{32})\/(?:used|([0-9a-f]{12})(\.json|-\d+\.parquet))(\.[0-9a-f]{12}\.tmp)?$/;
  const [, entry, span, ending, temporary] = pattern.exec(key) ?? [];
  return entry ? { entry, span, isManifest: ending === ".json" && !temporary } : undefined;
}

export function sizeOf(shard: Shard): number {
  return shard.sections.at(-1)?.end ?? 0;
}

export function rowsOf(span: Span): number {
  return span.shards.reduce((sum, shard) => sum + shard.rows, 0);
}

export function regionOfShard({ times }: Shard): Region {
  if (!times) return EVERYTHING;
  // Past 2^53 a number is too coarse to add one to.
  const to = Number.isSafeInteger(times.greatest) ? times.greatest + 1 : Infinity;
  const from = Number.isSafeInteger(times.least) ? times.least : -Infinity;
  return { ...(times.least <= times.greatest ? dated({ from, to }) : NOTHING), undated: !times.plain };
}

/** The share of a shard's rows that lie in a region, taking them to be evenly spread. */
export function shareOfShard(shard: Shard, region: Region): number {
  const width = ({ ranges }: Region): number => ranges.reduce((sum, { from, to }) => sum + (to - from), 0);
  const share = width(intersection([regionOfShard(shard), region])) / width(regionOfShard(shard));
  return Number.isNaN(share) ? 1 : share;
}
