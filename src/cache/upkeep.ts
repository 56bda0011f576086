/** Looking at a cache, clearing it, and keeping it under its size. Only files that we named are ever touched. */

import { type TimeBounds, timeBounds } from "../query/classify.js";
import { union } from "../query/region.js";
import { columnNames } from "../schema/layout.js";
import type { Store, StoredFile } from "../stores/store.js";
import { readSpans } from "./entry.js";
import { parseKey, ROOT, rowsOf } from "./manifest.js";

/** Shards with no manifest may belong to a query that is still running, until they are this old. */
const ORPHAN_MILLISECONDS = 3_600_000;
const RECOUNT_MILLISECONDS = 60_000;

export interface CacheEntryStats {
  id: string;
  namespace: string | null;
  timeField: string | null;
  files: number;
  rows: number;
  bytes: number;
  columns: string[];
  /** The times that are covered, with touching spans joined. */
  spans: TimeBounds[];
  lastUsed: Date;
}

export interface CacheStats {
  /** Parquet shards. */
  files: number;
  rows: number;
  bytes: number;
  entries: CacheEntryStats[];
}

const totalSize = (files: readonly StoredFile[]): number => files.reduce((sum, file) => sum + file.size, 0);
const newest = (files: readonly StoredFile[]): number => files.reduce((last, file) => Math.max(last, file.modified), 0);

function groupBy(files: readonly StoredFile[], part: "entry" | "span"): Map<string, StoredFile[]> {
  const groups = new Map<string, StoredFile[]>();
  for (const file of files) {
    const name = parseKey(file.key)?.[part];
    if (name === undefined) continue;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name)?.push(file);
  }
  return groups;
}

/** Manifests go first, so that no reader finds one without its shards. */
async function deleteAll(store: Store, files: readonly StoredFile[]): Promise<void> {
  const rank = (file: StoredFile): number => (parseKey(file.key)?.isManifest ? 0 : 1);
  for (const { key } of [...files].sort((a, b) => rank(a) - rank(b))) await store.delete(key);
}

async function describeEntry(store: Store, id: string, files: readonly StoredFile[]): Promise<CacheEntryStats> {
  const spans = await readSpans(store, files);
  const shards = spans.flatMap((span) => span.shards);
  return {
    id,
    namespace: spans[0]?.namespace ?? null,
    timeField: spans[0]?.timeField ?? null,
    files: shards.length,
    rows: spans.reduce((sum, span) => sum + rowsOf(span), 0),
    bytes: totalSize(files),
    columns: [...new Set(shards.flatMap((shard) => columnNames(shard.layout.columns)))],
    spans: union(spans.map((span) => span.region)).ranges.map((range) => timeBounds(range)),
    lastUsed: new Date(newest(files)),
  };
}

function summarise(entries: CacheEntryStats[]): CacheStats {
  const sum = (field: "files" | "rows" | "bytes"): number => entries.reduce((total, entry) => total + entry[field], 0);
  entries.sort((a, b) => +b.lastUsed - +a.lastUsed);
  return { files: sum("files"), rows: sum("rows"), bytes: sum("bytes"), entries };
}

export async function describeStore(store: Store): Promise<CacheStats> {
  const entries: CacheEntryStats[] = [];
  for (const [id, files] of groupBy(await store.list(ROOT), "entry"))
    entries.push(await describeEntry(store, id, files));
  return summarise(entries);
}

/** Gives what was removed. */
export async function clearStore(store: Store, namespace?: string): Promise<CacheStats> {
  const removed: CacheEntryStats[] = [];
  for (const [id, files] of groupBy(await store.list(ROOT), "entry")) {
    const entry = await describeEntry(store, id, files);
    if (namespace !== undefined && entry.namespace !== namespace) continue;
    await deleteAll(store, files);
    removed.push(entry);
  }
  return summarise(removed);
}

/** Each store's size when it was last listed, plus what this process has written since. */
const tallies = new WeakMap<Store, { bytes: number; listedAt: number }>();

/** Evicts the entry that was used least recently first, and within it the oldest span first. */
export async function keepUnder(store: Store, maxBytes: number, written: number): Promise<void> {
  const tally = tallies.get(store);
  if (tally) tally.bytes += written;
  if (tally && tally.bytes <= maxBytes && Date.now() - tally.listedAt < RECOUNT_MILLISECONDS) return;

  const entries = [...groupBy(await store.list(ROOT), "entry").values()].sort((a, b) => newest(a) - newest(b));
  let bytes = totalSize(entries.flat());
  for (const files of entries) {
    const spans = [...groupBy(files, "span").values()].sort((a, b) => newest(a) - newest(b));
    let left = spans.length;
    for (const span of spans) {
      const isOrphan =
        !span.some(({ key }) => parseKey(key)?.isManifest) && Date.now() - newest(span) > ORPHAN_MILLISECONDS;
      if (bytes <= maxBytes && !isOrphan) continue;
      await deleteAll(store, span);
      bytes -= totalSize(span);
      left--;
    }
    if (left === 0)
      await deleteAll(
        store,
        files.filter(({ key }) => !parseKey(key)?.span),
      );
  }
  tallies.set(store, { bytes, listedAt: Date.now() });
}
