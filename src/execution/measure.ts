/** How many rows lie where, found at a small fraction of the cost of reading them. */

import { type Bin, binsFromSample } from "../analysis/chunks.js";
import type { IndexScan } from "../analysis/explain.js";
import { allOf, conjuncts, type Filter, regionCondition, timeOf } from "../analysis/filter.js";
import { dated, type Range } from "../analysis/region.js";
import type { Facts, Server } from "../sources/source.js";
import type { Context } from "./context.js";
import type { Request } from "./request.js";

export const GUESSED_DOCUMENT_BYTES = 256;
/** Below this a chunk's round trip and shard cost more than reading in parallel gains. */
const LEAST_CHUNK_BYTES = 512 << 10;
const SAMPLE_SIZE = 2000;
const SAMPLE_BYTES = 32 << 20;
/** The server picks at random, rather than scanning, only for samples under a twentieth of the collection. */
const SAMPLE_SHARE = 1 / 25;
/** Fewer hits than this say too little. */
const LEAST_HITS = 50;
/** Smaller ranges are counted: that is exact, and as quick. */
const LEAST_SAMPLED_DOCUMENTS = 200_000;
const SLICES = 16;
const MAX_ZOOM = 4;

export class Measure {
  readonly #request: Request;
  readonly #facts: Facts;
  readonly #server: Server;
  readonly #context: Context;
  readonly #documentBytes: number;

  constructor(request: Request, facts: Facts, server: Server, context: Context) {
    this.#request = request;
    this.#facts = facts;
    this.#server = server;
    this.#context = context;
    this.#documentBytes = facts.averageBytes ?? GUESSED_DOCUMENT_BYTES;
  }

  /** Half a page, so that a chunk that turns out larger is still one reply; less, to keep every request busy. */
  chunkRows(totalRows: number): number {
    const most = this.#context.budget.pageBytes / 2 / this.#documentBytes;
    const even = totalRows / (2 * this.#context.settings.concurrency);
    return Math.ceil(Math.min(most, Math.max(even, LEAST_CHUNK_BYTES / this.#documentBytes)));
  }

  async sample(
    filter: Filter,
    field: string,
  ): Promise<{ values: { value: unknown; type: string }[]; weight: number } | undefined> {
    const { documents = 0 } = this.#facts;
    const size = Math.floor(Math.min(SAMPLE_SIZE, documents * SAMPLE_SHARE, SAMPLE_BYTES / this.#documentBytes));
    if (size < LEAST_HITS || documents < 2 * this.chunkRows(0)) return undefined;
    const values = await this.#context.tryAsk(() => this.#server.sample(filter, field, size));
    return values && values.length >= LEAST_HITS ? { values, weight: documents / size } : undefined;
  }

  /** The range from the first row to the last. */
  async occupied(field: string, range: Range, scan: IndexScan | undefined): Promise<Range | undefined> {
    const filter = this.#indexFilter(field, range, scan);
    const end = (direction: 1 | -1) =>
      this.#context.tryAsk(() => this.#server.end(filter, field, direction, scan?.name));
    const [first, last] = await Promise.all([end(1), end(-1)]);
    if (first === undefined || last === undefined) return undefined;
    return { from: Math.max(first, range.from), to: Math.min(last + 1, range.to) };
  }

  /** Undefined where the range is not worth cutting, or cannot be measured. */
  async histogram(field: string, range: Range, scan: IndexScan | undefined): Promise<Bin[] | undefined> {
    const { documents = Infinity } = this.#facts;
    const least = 2 * this.chunkRows(0);
    if (documents < least) return undefined;
    const count = (part: Range, limit?: number) =>
      this.#context.tryAsk(() => this.#server.count(this.#indexFilter(field, part, scan), { hint: scan?.name, limit }));
    if (((await count(range, least)) ?? 0) < least) return undefined;

    const inRange = allOf(this.#request.filter, regionCondition(field, dated(range)));
    const sample = documents >= LEAST_SAMPLED_DOCUMENTS ? await this.sample(inRange, field) : undefined;
    if (sample)
      return binsFromSample(
        sample.values.flatMap(({ value }) => timeOf(value) ?? []),
        sample.weight,
      );

    // Each round looks closer only at the slices that are still too full, which is where the bursts are.
    const zoom = async (part: Range, depth: number, target?: number): Promise<Bin[]> => {
      const occupied = await this.occupied(field, part, scan);
      if (!occupied) return [];
      const width = Math.ceil((occupied.to - occupied.from) / SLICES);
      const slices: Range[] = [];
      for (let from = occupied.from; from < occupied.to; from += width)
        slices.push({ from, to: Math.min(from + width, occupied.to) });
      const bins = await Promise.all(slices.map(async (slice) => ({ ...slice, rows: (await count(slice)) ?? 0 })));
      const most = target ?? this.chunkRows(bins.reduce((sum, bin) => sum + bin.rows, 0));
      const closer = bins.map((bin) =>
        bin.rows > most && width > 1 && depth < MAX_ZOOM ? zoom(bin, depth + 1, most) : [bin],
      );
      return (await Promise.all(closer)).flat();
    };
    return zoom(range, 1);
  }

  /** The part of the filter that the index answers alone, so that measuring touches no document. */
  #indexFilter(field: string, range: Range, scan: IndexScan | undefined): Filter {
    const leading = scan?.fields.slice(0, scan.fields.indexOf(field)) ?? [];
    const onLeading = conjuncts(this.#request.filter).filter(([name]) => leading.includes(name));
    const isKnown = scan && leading.every((name) => onLeading.some(([other]) => other === name));
    const others = isKnown ? onLeading.map(([name, condition]) => ({ [name]: condition })) : [this.#request.filter];
    return allOf(...others, regionCondition(field, dated(range)));
  }
}
