/** What the server's own plan says about splitting a query. */

import { type Document, isDocument } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";

export interface IndexScan {
  readonly name: string;
  readonly fields: readonly string[];
  /** Fields whose ranges cannot be used for splitting: hashed or special, or holding arrays. */
  readonly unordered: readonly string[];
  readonly multikey: readonly string[];
  readonly bounds: Readonly<Record<string, readonly string[]>>;
  readonly partial: boolean;
  readonly sparse: boolean;
}

export interface Access {
  readonly scans: readonly IndexScan[];
  readonly collectionScan: boolean;
  /** The server would have to sort in memory. */
  readonly blockingSort: boolean;
}

export function parseExplain(explain: Document): Access {
  const stages: Document[] = [];
  const collect = (node: unknown, winning: boolean): void => {
    if (Array.isArray(node)) for (const item of node) collect(item, winning);
    if (!isDocument(node)) return;
    if ((winning && typeof node.stage === "string") || node.$sort) stages.push(node);
    for (const [name, child] of Object.entries(node)) {
      if (["rejectedPlans", "filter", "parsedQuery", "command"].includes(name)) continue;
      collect(child, winning || name === "winningPlan");
    }
  };
  collect(explain, false);
  return {
    scans: stages.filter((stage) => stage.stage === "IXSCAN").map(parseScan),
    collectionScan: stages.some((stage) => stage.stage === "COLLSCAN"),
    blockingSort: stages.some((stage) => stage.stage === "SORT" || stage.$sort),
  };
}

function parseScan(stage: Document): IndexScan {
  const { keyPattern: pattern, indexName, indexBounds = {} } = stage;
  const isIntervals = (value: unknown): boolean =>
    Array.isArray(value) && value.every((one) => typeof one === "string");
  const hasBounds = isDocument(indexBounds) && Object.values(indexBounds).every(isIntervals);
  // Servers that only speak MongoDB's protocol describe their plans in their own ways.
  if (!isDocument(pattern) || typeof indexName !== "string" || !hasBounds)
    throw new Xlr8Error("UNSUPPORTED", "The server's plan has an unknown shape");
  const fields = Object.keys(pattern);
  const arrayPaths = stage.multiKeyPaths as Record<string, string[]> | undefined;
  return {
    name: indexName,
    fields,
    unordered: fields.filter((field) => typeof pattern[field] === "string" || fields.includes("$_path")),
    multikey: stage.isMultiKey ? fields.filter((field) => arrayPaths?.[field]?.length !== 0) : [],
    bounds: indexBounds as IndexScan["bounds"],
    partial: Boolean(stage.isPartial),
    sparse: Boolean(stage.isSparse),
  };
}

function isPoint(interval: string): boolean {
  const ends = interval.slice(1, -1);
  const half = (ends.length - 2) / 2;
  return ends.slice(0, half) === ends.slice(half + 2);
}

/** Whether a narrower range on `field` makes this scan that much shorter. */
export function seeksBy(scan: IndexScan, field: string): boolean {
  const place = scan.fields.indexOf(field);
  if (place < 0 || scan.partial || scan.unordered.includes(field)) return false;
  const whole = /^\[(MinKey, MaxKey|MaxKey, MinKey)\]$/;
  const narrowed = scan.bounds[field]?.some((interval) => !whole.test(interval)) ?? false;
  return narrowed && scan.fields.slice(0, place).every((before) => scan.bounds[before]?.every(isPoint));
}

/** The server merges at most this many scans of one index, and sorts in memory beyond that. */
const MAX_MERGED_SCANS = 200;

/** Whether the scan can give its keys in the order of `field` without reading them all. */
export function ordersBy(scan: IndexScan, field: string): boolean {
  const leading = scan.fields.slice(0, scan.fields.indexOf(field));
  return leading.reduce((scans, name) => scans * (scan.bounds[name]?.length ?? Infinity), 1) <= MAX_MERGED_SCANS;
}

/** Whether the plan reads indexes alone, and each of them holds all these fields. */
export function holdsFields({ scans, collectionScan }: Access, names: readonly string[]): boolean {
  const holds = (scan: IndexScan, name: string): boolean => scan.fields.includes(name) && !scan.multikey.includes(name);
  return scans.length > 0 && !collectionScan && scans.every((scan) => names.every((name) => holds(scan, name)));
}
