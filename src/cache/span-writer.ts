import { rowsOf } from "../core/blocks.js";
import type { ConvertReport } from "../core/protocol.js";
import { contains, type Region } from "../query/region.js";
import { randomId } from "../runtime/files.js";
import { supersedes } from "./columns.js";
import type { Entry } from "./entry.js";
import type { Provenance, Shard, Span } from "./manifest.js";

/** Writes one span. Its shards count for nothing until `commit`. */
export class SpanWriter {
  readonly #entry: Entry;
  readonly #id = randomId();
  readonly #shards: Shard[] = [];
  readonly #writes = new Map<string, Promise<unknown>>();
  #closed = false;

  constructor(entry: Entry) {
    this.#entry = entry;
  }

  /** Stores a shard as soon as it is ready. `add` then gives it its place in the server's order. */
  async store(report: ConvertReport, bytes: Uint8Array, bsonBytes: number): Promise<Shard | undefined> {
    if (!report.shard || this.#closed) return undefined;
    const file = `${this.#id}-${this.#writes.size}.parquet`;
    const write = this.#entry.put(file, bytes);
    this.#writes.set(file, write);
    await write;
    return { file, rows: report.taken, bsonBytes, times: report.times, ...report.shard };
  }

  add(shard: Shard): void {
    this.#shards.push(shard);
  }

  /** Also drops those of the `older` spans that this one makes needless. */
  async commit(provenance: Provenance, region: Region, indexed: boolean, older: readonly Span[]): Promise<void> {
    const rows = rowsOf(this.#shards);
    const span: Span = { id: this.#id, ...provenance, region, rows, indexed, shards: this.#shards };
    if (!(await this.#entry.save(span))) return this.discard();
    this.#closed = true;
    for (const old of older) {
      if (contains(region, old.region) && supersedes(span, old)) await this.#entry.drop(old);
    }
  }

  /** Removes the span, even if it has been committed. */
  async withdraw(): Promise<void> {
    await this.discard();
    await this.#entry.remove([`${this.#id}.json`, ...this.#writes.keys()]);
  }

  async discard(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    await Promise.all(this.#writes.values());
    await this.#entry.remove([...this.#writes.keys()]);
  }
}
