/** Carries out a plan's steps: fetches chunks, reads shards, and fills the cache on the way. */

import type { Cache } from "../cache/cache.js";
import type { Entry } from "../cache/entry.js";
import { sizeOf } from "../cache/manifest.js";
import { SpanWriter } from "../cache/span-writer.js";
import type { Compute } from "../core/pool.js";
import { hasCode, Xlr8Error } from "../errors.js";
import { checkNotReplaced } from "../planning/facts.js";
import type { CacheStep, FetchStep, Plan, ShardRead } from "../planning/plan.js";
import type { SourceClient } from "../sources/client.js";
import type { Scope } from "../util/scope.js";
import type { DecodedPage } from "./convert.js";
import { startConverting, startReadingAsStored } from "./convert.js";
import type { Consumer } from "./fetch.js";
import { fetchChunk } from "./fetch.js";
import type { Pending, Producer } from "./ordered-queue.js";
import { inOrder } from "./ordered-queue.js";
import type { Stats } from "./stats.js";

export interface ReaderParts {
  readonly client: SourceClient;
  readonly cache: Cache | undefined;
  readonly compute: Compute;
  readonly scope: Scope;
  readonly stats: Pick<Stats, "fetchedBytes">;
}

export class Reader {
  chunksDone = 0;
  readonly #plan: Plan;
  readonly #parts: ReaderParts;
  readonly #entry: Entry | undefined;
  readonly #writers: SpanWriter[] = [];
  #hasFetched = false;

  constructor(plan: Plan, parts: ReaderParts) {
    this.#plan = plan;
    this.#parts = parts;
    this.#entry = plan.cache && parts.cache?.entry(plan.cache.entry);
  }

  async *pages(): AsyncGenerator<DecodedPage> {
    const { steps, assembly, sameCollection } = this.#plan;
    const { client, scope } = this.#parts;
    const producers = steps.flatMap((step, index) =>
      step.kind === "cache" ? [() => this.#readCached(step, index)] : this.#fetch(step, index),
    );
    try {
      yield* inOrder(producers, assembly.readAhead, scope);
      if (sameCollection && this.#hasFetched && client.server)
        await checkNotReplaced(sameCollection, client.server, client);
    } catch (error) {
      // A trusted cache would give the mixture back.
      if (hasCode(error, "RESULT_CHANGED")) await Promise.all(this.#writers.map((writer) => writer.withdraw()));
      throw error;
    }
  }

  #fetch({ region, chunks, pages, decoding, store }: FetchStep, step: number): Producer<DecodedPage>[] {
    const { client, cache, compute, scope, stats } = this.#parts;
    const { cache: coverage, assembly } = this.#plan;
    const writer = this.#entry?.writable ? new SpanWriter(this.#entry) : undefined;
    if (writer) {
      this.#writers.push(writer);
      scope.defer(() => writer.discard());
    }
    this.#hasFetched ||= chunks.length > 0;
    const consumer: Consumer = {
      received: (page) => void (stats.fetchedBytes += page.bytes.length),
      start(page, skip) {
        const hold = coverage && cache?.hasRoom(coverage.entry) ? store?.columns : undefined;
        const params = { ...decoding, skip, hold };
        return startConverting({ step, page, params, writer, queued: assembly.inMemory }, compute, scope);
      },
    };
    const commit = async (): Promise<void> => {
      if (!store) return;
      const provenance = { ...store.provenance, createdAt: Date.now() - scope.elapsedMs };
      await writer?.commit(provenance, region, store.indexed, coverage?.all ?? []);
    };
    const finish = async (isLast: boolean): Promise<void> => {
      this.chunksDone++;
      if (isLast) await commit();
    };
    if (chunks.length === 0) return [() => then(commit)];
    return chunks.map(
      ({ read }, index) =>
        async function* () {
          for (const page of pages ?? []) {
            consumer.received(page);
            yield consumer.start(page, 0);
          }
          if (!pages) yield* fetchChunk(read, consumer, client);
          yield* then(() => finish(index === chunks.length - 1));
        },
    );
  }

  async *#readCached(
    { span, shards, decoding, fallback }: CacheStep,
    step: number,
  ): AsyncGenerator<Pending<DecodedPage>> {
    const { compute, scope } = this.#parts;
    const entry = this.#entry as Entry;
    const read = ({ shard, asStored }: ShardRead) =>
      entry.read(shard, (section) => !asStored || asStored.residue || asStored.places.includes(section));

    // Every shard is verified before any row is given, so that a damaged span can still be fetched whole.
    const files: (Uint8Array | undefined)[] = [];
    let room = this.#plan.assembly.budget.pageBytes;
    for (const wanted of shards) {
      const file = await read(wanted);
      if (file instanceof Xlr8Error) entry.warnUnread(file.cause);
      else if (!file) await entry.drop(span);
      if (!file || file instanceof Xlr8Error) {
        for (const produce of this.#fetch(fallback, step)) yield* produce();
        return;
      }
      room -= sizeOf(wanted.shard);
      files.push(room >= 0 ? file : undefined);
    }
    const queued = this.#plan.assembly.inMemory;
    for (const wanted of shards) {
      const bytes = files.shift() ?? (await read(wanted));
      if (bytes instanceof Xlr8Error) throw bytes;
      if (!bytes)
        throw new Xlr8Error(
          "RESULT_CHANGED",
          "A cached shard was removed while it was being read. Run the query again",
        );
      const { shard, asStored } = wanted;
      const page = {
        kind: "columns",
        bytes,
        layout: shard.layout,
        bsonBytes: shard.bsonBytes,
        documents: shard.rows,
      } as const;
      yield asStored
        ? startReadingAsStored({ step, shard, bytes, queued }, asStored, compute, scope)
        : startConverting({ step, page, params: { ...decoding, skip: 0 }, queued }, compute, scope);
    }
    yield* then(async () => this.chunksDone++);
  }
}

/** Does something once all that came before has been delivered. */
async function* then(action: () => Promise<unknown>): AsyncGenerator<Pending<never>> {
  yield {
    bytes: 0,
    async *deliver() {
      await action();
      yield* [];
    },
  };
}
