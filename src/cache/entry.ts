/** One filter's folder in the cache. No file in it is shared between writers, so processes need no lock. */

import { checksum } from "../core/local.js";
import { messageOf, Xlr8Error } from "../errors.js";
import { isBefore } from "../query/cluster-time.js";
import { canonical } from "../query/filter.js";
import { contains } from "../query/region.js";
import { prepareCore } from "../runtime/wasm.js";
import type { Store, StoredFile } from "../stores/store.js";
import { setRecent } from "../util/recent.js";
import { decodeManifest, encodeManifest, parseKey, ROOT, type Shard, type Span, sizeOf } from "./manifest.js";
import { type EntrySummary, type SpanSummary, summaryOf } from "./summaries.js";

const READS_AT_ONCE = 32;
const SPAN_ID_LENGTH = 12;
/** Listing this many spans costs a good part of a small query. */
const MANY_SPANS = 32;
const RECENT_MS = 1000;
const [HASHES_KEPT, LONGEST_KEPT] = [200, 4096];

/** Web Crypto goes through the thread pool, and a sliding query has the same entry each time. */
const hashes = new Map<string, string>();
/** The entry of each store that this process last marked as used. */
const lastTouched = new WeakMap<Store, { folder: string; at: number }>();

const isRecent = (time: number): boolean => Math.abs(Date.now() - time) < RECENT_MS;

async function sha256Start(text: string): Promise<string> {
  const hash = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return Array.from(new Uint8Array(hash, 0, 16), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export async function hashOf(value: unknown): Promise<string> {
  const text = JSON.stringify(canonical(value));
  const hash = hashes.get(text) ?? (await sha256Start(text));
  if (text.length <= LONGEST_KEPT) setRecent(hashes, text, hash, HASHES_KEPT);
  return hash;
}

/** The spans whose manifests are sound, newest first. */
export async function readSpans(store: Store, files: readonly StoredFile[]): Promise<Span[]> {
  const manifests = files.filter(({ key }) => parseKey(key)?.isManifest);
  // Checking a manifest's checksum needs the core.
  if (manifests.length > 0) await prepareCore();
  const spans: Span[] = [];
  for (let next = 0; next < manifests.length; next += READS_AT_ONCE) {
    const reads = manifests.slice(next, next + READS_AT_ONCE).map(async ({ key }) => {
      const bytes = await store.get(key);
      const span = bytes && decodeManifest(bytes);
      if (span && span.id === parseKey(key)?.span) spans.push(span);
    });
    await Promise.all(reads);
  }
  return spans.sort((a, b) => b.createdAt - a.createdAt || a.id.localeCompare(b.id));
}

/** No method throws: a cache that fails is a warning, and the query goes on without it. */
export class Entry {
  /** Bytes that this query has written. */
  written = 0;
  readonly #store: Store;
  readonly #folder: string;
  readonly #seen: EntrySummary;
  readonly #warn: (message: string) => void;
  #writable: boolean;

  constructor(store: Store, id: string, writable: boolean, warn: (message: string) => void) {
    this.#store = store;
    this.#folder = `${ROOT}${id}/`;
    this.#seen = summaryOf(store, id);
    this.#writable = writable;
    this.#warn = warn;
  }

  get writable(): boolean {
    return this.#writable;
  }

  /** Whether a long listing has just shown no span that `matters`. Another process may have written one since. */
  lackedJustNow(matters: (summary: SpanSummary) => boolean): boolean {
    const { spans, listedAt } = this.#seen;
    return spans.size >= MANY_SPANS && isRecent(listedAt) && ![...spans.values()].some(matters);
  }

  /** The spans that have all their shards, at the right sizes. Some of those that do not `matter` are left out. */
  async spans(matters: (summary: SpanSummary) => boolean): Promise<Span[]> {
    const summaries = this.#seen.spans;
    const needless = new Set<string>();
    for (const [id, summary] of summaries) if (!matters(summary)) needless.add(id);
    const present = new Set<string>();
    const wanted = (key: string): boolean => {
      const id = key.slice(this.#folder.length, this.#folder.length + SPAN_ID_LENGTH);
      present.add(id);
      return !needless.has(id);
    };
    try {
      const files = (await this.#store.list(this.#folder, wanted)).filter(({ key }) => wanted(key));
      for (const id of summaries.keys()) if (!present.has(id)) summaries.delete(id);
      const sizes = new Map(files.map(({ key, size }) => [key, size]));
      const isWhole = (span: Span): boolean =>
        span.shards.every((shard) => sizes.get(this.#folder + shard.file) === sizeOf(shard));
      const spans = await readSpans(this.#store, files);
      for (const span of spans) this.#summary(span);
      this.#seen.listedAt = Date.now();
      await Promise.all(spans.filter((span) => !isWhole(span)).map((span) => this.drop(span)));
      return spans.filter(isWhole);
    } catch (error) {
      this.warnUnread(error);
      return [];
    }
  }

  /**
   * The shard's bytes with only the wanted sections filled in, or undefined if any of those is damaged. An error is the
   * store's, and says nothing about the shard.
   */
  async read(shard: Shard, wanted: (section: number) => boolean): Promise<Uint8Array | Xlr8Error | undefined> {
    const sections = shard.sections
      .map(({ end, checksum }, index) => ({ start: shard.sections[index - 1]?.end ?? 0, end, checksum }))
      .filter((_, index) => wanted(index) || index === shard.sections.length - 1);
    const ranges: { offset: number; length: number }[] = [];
    for (const { start, end } of sections) {
      const last = ranges.at(-1);
      if (last && last.offset + last.length === start) last.length += end - start;
      else ranges.push({ offset: start, length: end - start });
    }
    let file: Uint8Array | undefined;
    try {
      for (const range of ranges) {
        const part = (await this.#store.get(this.#folder + shard.file, range)) ?? new Uint8Array();
        if (part.length === sizeOf(shard)) file = part;
        else (file ??= new Uint8Array(sizeOf(shard))).set(part, range.offset);
      }
    } catch (error) {
      return new Xlr8Error("IO", `The cache in ${this.#store.name} could not be read: ${messageOf(error)}`, {
        cause: error,
      });
    }
    return sections.every((section) => file && checksum(file.subarray(section.start, section.end)) === section.checksum)
      ? file
      : undefined;
  }

  /** Tells whether the entry is still writable. */
  async put(file: string, bytes: Uint8Array): Promise<boolean> {
    if (!this.#writable) return false;
    this.written += bytes.length;
    await this.#store.put(this.#folder + file, bytes).catch((error) => this.stopWriting(messageOf(error)));
    return this.#writable;
  }

  #summary({ id, region, instance }: Span): void {
    this.#seen.spans.set(id, { region, instance, proved: this.#seen.spans.get(id)?.proved });
  }

  noteProved({ id, region, checkpoint }: Span): void {
    const summary = this.#seen.spans.get(id);
    if (summary) this.#seen.spans.set(id, { ...summary, proved: { region, checkpoint } });
  }

  /** The span's checkpoint, or a later one up to which this process has checked all of it. */
  checkpointOf({ id, region, checkpoint: stored }: Span): Span["checkpoint"] {
    const proved = this.#seen.spans.get(id)?.proved;
    if (!stored || !proved?.checkpoint || proved.checkpoint.epoch !== stored.epoch) return stored;
    return isBefore(stored, proved.checkpoint) && contains(proved.region, region) ? proved.checkpoint : stored;
  }

  save(span: Span): Promise<boolean> {
    this.#summary(span);
    return this.put(`${span.id}.json`, encodeManifest(span));
  }

  async drop(span: Span): Promise<void> {
    if (this.#writable) await this.remove([`${span.id}.json`, ...span.shards.map((shard) => shard.file)]);
  }

  async remove(files: readonly string[]): Promise<void> {
    for (const file of files) await this.#store.delete(this.#folder + file).catch(() => undefined);
  }

  /** Marks the entry as used just now, for eviction. Any file that was written does as much. */
  async touch(): Promise<void> {
    const last = lastTouched.get(this.#store);
    // Marking it again would not change the order of the entries.
    if (last?.folder === this.#folder && isRecent(last.at)) return;
    lastTouched.set(this.#store, { folder: this.#folder, at: Date.now() });
    if (this.written === 0) await this.put("used", new Uint8Array());
  }

  warnUnread(error: unknown): void {
    this.#warn(`The cache in ${this.#store.name} could not be read, so the server is asked: ${messageOf(error)}`);
  }

  stopWriting(why: string): void {
    if (this.#writable) this.#warn(`The cache in ${this.#store.name} is not written to: ${why}`);
    this.#writable = false;
  }
}
