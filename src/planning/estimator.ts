/** How many rows lie where, found at a small fraction of the cost of reading them. */

import { bsonTypeOf } from "../bson/values.js";
import { type IndexScan, ordersBy } from "../query/explain.js";
import { allOf, conjuncts, type Filter, regionCondition, timeOf } from "../query/filter.js";
import { dated, type Range } from "../query/region.js";
import type { SourceClient } from "../sources/client.js";
import type { Facts, Server } from "../sources/source.js";
import { budgetOf } from "./budget.js";
import { type Bin, binsFromSample } from "./cuts.js";
import type { Request } from "./request.js";
import type { Settings } from "./settings.js";

export const GUESSED_DOCUMENT_BYTES = 256;
/** Below this a chunk's round trip and shard cost more than reading in parallel gains. */
const LEAST_CHUNK_BYTES = 512 << 10;
const SAMPLE_SIZE = 2000;
const SAMPLE_BYTES = 32 << 20;
/** The server picks at random, rather than scanning, only for samples under a twentieth of the collection. */
const SAMPLE_SHARE = 1 / 25;
/** Fewer hits than this say too little. */
const LEAST_HITS = 50;
const SLICES = 32;
const STORED_IDS = 48;
const RISING_SHARE = 0.8;

interface Sample {
  readonly values: { value: unknown; type: string }[];
  /** The documents that each value stands for. */
  readonly weight: number;
}

export class Estimator {
  /** Some keys have been examined in vain already, so the sample is asked before any more are. */
  tried = false;
  readonly #request: Request;
  readonly #facts: Facts;
  readonly #server: Server;
  readonly #settings: Settings;
  readonly #client: SourceClient;
  readonly #documentBytes: number;
  /** One sample serves all the ranges of a query. */
  #times: Promise<Sample | undefined> | undefined;

  constructor(request: Request, facts: Facts, server: Server, settings: Settings, client: SourceClient) {
    this.#request = request;
    this.#facts = facts;
    this.#server = server;
    this.#settings = settings;
    this.#client = client;
    this.#documentBytes = facts.averageBytes ?? GUESSED_DOCUMENT_BYTES;
  }

  /** Half a page, so that a chunk that turns out larger is still one reply; less, to keep every request busy. */
  chunkRows(totalRows: number): number {
    const most = budgetOf(this.#settings).pageBytes / 2 / this.#documentBytes;
    const even = totalRows / (2 * this.#settings.concurrency);
    return Math.ceil(Math.min(most, Math.max(even, LEAST_CHUNK_BYTES / this.#documentBytes)));
  }

  async sample(filter: Filter, field: string): Promise<Sample | undefined> {
    const sample = await this.#draw(filter, field);
    return sample && sample.values.length >= LEAST_HITS ? sample : undefined;
  }

  async #draw(filter: Filter, field: string): Promise<Sample | undefined> {
    const { documents = 0 } = this.#facts;
    const size = Math.floor(Math.min(SAMPLE_SIZE, documents * SAMPLE_SHARE, SAMPLE_BYTES / this.#documentBytes));
    if (size < LEAST_HITS || documents < 2 * this.chunkRows(0)) return undefined;
    const values = await this.#client.tryAsk(() => this.#server.sample(filter, field, size));
    return values && { values, weight: documents / size };
  }

  /** Whether neighbours in `_id` are neighbours on disk, judged by both ends of the collection. */
  async idsFollowStorage(): Promise<boolean> {
    const end = (direction: 1 | -1) => this.#client.tryAsk(() => this.#server.storedIds(direction, STORED_IDS));
    const [first, last] = await Promise.all([end(1), end(-1)]);
    return first !== undefined && last !== undefined && mostlyRise(first) && mostlyRise(last.reverse());
  }

  /** The range from the first row to the last. */
  async occupied(field: string, range: Range, scan: IndexScan | undefined): Promise<Range | undefined> {
    const first = await this.#end(field, range, scan, 1);
    const last = first === undefined ? undefined : await this.#end(field, range, scan, -1);
    if (first === undefined || last === undefined) return undefined;
    return { from: Math.max(first, range.from), to: Math.min(last + 1, range.to) };
  }

  /** Undefined where the range is not worth cutting, or cannot be measured. No key is examined twice. */
  async histogram(field: string, range: Range, scan: IndexScan | undefined): Promise<Bin[] | undefined> {
    const { documents = Infinity } = this.#facts;
    const least = 2 * this.chunkRows(0);
    if (documents < least) return undefined;
    const early = this.tried ? await this.#sampled(field, range) : undefined;
    if (early && (early.bins || early.atMost < 2 * least)) return early.bins;

    const count = (part: Range, limit?: number) =>
      this.#client.tryAsk(() => this.#server.count(this.#indexFilter(field, part, scan), { hint: scan?.name, limit }));
    const isOrdered = scan !== undefined && ordersBy(scan, field) && this.#onIndex(field, scan) !== undefined;
    const passed = isOrdered ? await this.#end(field, range, scan, 1, least) : undefined;
    if (isOrdered ? passed === undefined : ((await count(range, least)) ?? 0) < least) return undefined;
    const bins = (await this.#sampled(field, range))?.bins;
    if (bins || passed === undefined) return bins;

    // Too small a share of the collection for a sample to find, so what has not been passed yet is counted.
    const occupied = await this.occupied(field, range, scan);
    if (!occupied) return undefined;
    const width = Math.ceil((occupied.to - passed) / SLICES);
    const slices: Range[] = [];
    for (let from = passed; from < occupied.to; from += width)
      slices.push({ from, to: Math.min(from + width, occupied.to) });
    const counts = await Promise.all(slices.map((slice) => count(slice)));
    if (counts.includes(undefined)) return undefined;
    const head = occupied.from < passed ? [{ from: occupied.from, to: passed, rows: least }] : [];
    return [...head, ...slices.map((slice, index) => ({ ...slice, rows: counts[index] as number }))];
  }

  /** Bins if the sample has enough rows in the range, and a number of rows that the range is unlikely to exceed. */
  async #sampled(field: string, range: Range): Promise<{ bins: Bin[] | undefined; atMost: number } | undefined> {
    this.#times ??= this.#draw(this.#request.filter, field);
    const sample = await this.#times;
    if (!sample) return undefined;
    const times = sample.values.flatMap(({ value }) => timeOf(value) ?? []);
    const hits = times.filter((time) => time >= range.from && time < range.to);
    const bins = hits.length >= LEAST_HITS ? binsFromSample(hits, sample.weight) : undefined;
    return { bins, atMost: (hits.length + 1) * sample.weight };
  }

  #end(field: string, range: Range, scan: IndexScan | undefined, direction: 1 | -1, skip = 0) {
    const filter = this.#indexFilter(field, range, scan);
    return this.#client.tryAsk(() => this.#server.end(filter, field, direction, scan?.name, skip));
  }

  /** The filter's conditions on the index's fields, if they bound the scan as tightly as the whole filter does. */
  #onIndex(field: string, scan: IndexScan): Filter[] | undefined {
    const all = conjuncts(this.#request.filter);
    const leading = scan.fields.slice(0, scan.fields.indexOf(field));
    if (all.some(([name]) => name === "$or") || !leading.every((name) => all.some(([other]) => other === name)))
      return undefined;
    return all.filter(([name]) => scan.fields.includes(name)).map(([name, condition]) => ({ [name]: condition }));
  }

  /** The part of the filter that the index answers alone, so that measuring touches no document. */
  #indexFilter(field: string, range: Range, scan: IndexScan | undefined): Filter {
    const conditions = (scan && this.#onIndex(field, scan)) ?? [this.#request.filter];
    return allOf(...conditions, regionCondition(field, dated(range)));
  }
}

/** ObjectIds of one second come from many clients in any order, so only their time counts. */
function rankOf(id: unknown): number | string | undefined {
  const type = bsonTypeOf(id);
  if (type === "ObjectId") return String(id).slice(0, 8);
  if (type === "Binary") return (id as { toString(encoding: "hex"): string }).toString("hex");
  return typeof id === "string" ? id : typeof id === "number" || type === "Long" ? Number(String(id)) : undefined;
}

/** Of random values, half of all pairs are in order. */
function mostlyRise(ids: readonly unknown[]): boolean {
  const ranks = ids.map(rankOf).filter((rank) => rank !== undefined);
  const pairs = ranks.flatMap((rank, index) => ranks.slice(index + 1).map((later) => rank <= later));
  return ranks.length > ids.length / 2 && pairs.filter(Boolean).length >= RISING_SHARE * pairs.length;
}
