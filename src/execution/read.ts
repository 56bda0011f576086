/** Carries out a plan's steps: fetches chunks, reads shards, and fills the cache on the way. */

import { placesIn, sortColumnsIn } from "../cache/columns.js";
import type { SpanSlice } from "../cache/cover.js";
import type { Entry } from "../cache/entry.js";
import { regionOfShard, type Shard, sizeOf } from "../cache/manifest.js";
import { SpanWriter } from "../cache/span-writer.js";
import { checkpointAt } from "../changes/verdict.js";
import { blocksOf } from "../core/blocks.js";
import type { ConvertParams, Decoding, Tasks } from "../core/protocol.js";
import { hasCode, Xlr8Error } from "../errors.js";
import { checkNotReplaced } from "../planning/facts.js";
import { isCached, type Plan } from "../planning/planner.js";
import { regionOf } from "../planning/request.js";
import { type Fetch, oneFetch } from "../planning/split.js";
import type { ClusterTime } from "../query/cluster-time.js";
import { allOf } from "../query/filter.js";
import { isWider, type Projection } from "../query/projection.js";
import { contains, hull, overlap, type Region } from "../query/region.js";
import type { Facts, Page } from "../sources/source.js";
import { COPIES_OF_A_PAGE, type DecodedPage, runForBlocks, startConverting } from "./convert.js";
import { fetchChunk, waitFor } from "./fetch.js";
import { awaitedLater, inOrder, type Pending, type Producer } from "./ordered-queue.js";
import type { Context } from "./run.js";

export class Reader {
  chunksDone = 0;
  readonly #plan: Plan;
  readonly #decoding: Decoding;
  readonly #queued: boolean;
  readonly #context: Context;
  readonly #writers: SpanWriter[] = [];
  #atClusterTime: ClusterTime | undefined;
  /** What the server said before the first cursor was opened. */
  #facts: Facts | undefined;
  #cursors = 0;

  /** With `queued`, no row is looked at until the last is in. */
  constructor(plan: Plan, decoding: Decoding, queued: boolean, context: Context) {
    this.#queued = queued;
    this.#plan = plan;
    this.#facts = plan.recalled ? undefined : plan.known;
    this.#decoding = decoding;
    this.#context = context;
  }

  async *pages(): AsyncGenerator<DecodedPage> {
    const { steps, documentBytes } = this.#plan;
    const { settings, source, budget } = this.#context;
    if (settings.snapshot) this.#atClusterTime = await this.#context.ask(async () => source.server?.snapshotTime());
    const producers = steps.flatMap((step, index) =>
      isCached(step) ? [() => this.#readShare(step, index)] : this.#fetch(step, index),
    );
    try {
      yield* inOrder(producers, COPIES_OF_A_PAGE * Math.max(budget.pageBytes / 2, documentBytes), this.#context);
      const isPieced = this.#cursors + Math.sign(steps.filter(isCached).length) > 1;
      if (isPieced && this.#facts && source.server) await checkNotReplaced(this.#facts, source.server, this.#context);
    } catch (error) {
      // A trusted cache would give the mixture back.
      if (hasCode(error, "RESULT_CHANGED")) await Promise.all(this.#writers.map((writer) => writer.withdraw()));
      throw error;
    }
  }

  /** `held` is what the documents have been projected to already. */
  #params(region: Region, held: Projection): Omit<ConvertParams, "input" | "skip"> {
    const { timeField, request } = this.#plan;
    const { projection, columns } = this.#decoding;
    // Declared columns pick their own fields, and have been projected as a schema.
    const picksItself =
      columns?.kind === "declared" &&
      !this.#decoding.asDocuments &&
      projection?.paths.every((path) => path.length === 1);
    return {
      ...this.#decoding,
      projection: projection && !picksItself && !isWider(projection, held) ? projection : undefined,
      timePath: timeField?.split("."),
      window: timeField === undefined ? undefined : { ...region, queryFrom: hull(regionOf(request)).from },
    };
  }

  #fetch(fetch: Fetch, step: number): Producer<DecodedPage>[] {
    const { request, pushdown, cached, documentBytes } = this.#plan;
    const { pageBytes } = this.#context.budget;
    const writer = cached?.entry.writable ? new SpanWriter(cached.entry) : undefined;
    if (writer) {
      this.#writers.push(writer);
      this.#context.defer(() => writer.discard());
    }
    this.#cursors += fetch.chunks.length;
    const base = this.#params(fetch.region, pushdown.needed);
    const start = (page: Page, skip: number) => {
      const hold = this.#mayWrite() ? pushdown.hold : undefined;
      const { shard, framing, bytes } = page;
      const input = shard ? ({ kind: "shard", layout: shard.layout } as const) : ({ kind: "page", framing } as const);
      const params: ConvertParams = { ...base, input, filter: pushdown.read.match, skip, hold };
      return startConverting(
        { step, params, input: page, bsonBytes: shard?.bsonBytes ?? bytes.length, writer, queued: this.#queued },
        this.#context,
      );
    };
    const pageRows = Math.ceil(pageBytes / documentBytes);
    const { source, settings } = this.#context;
    // Short runs are quicker while one pass can merge them all, which it can up to nearly four times the memory.
    const fullPages = this.#decoding.order !== undefined && (source.bytes ?? Infinity) > 3 * settings.memoryBytes;
    const moment = { atClusterTime: this.#atClusterTime, afterClusterTime: waitFor(this.#facts) };
    const uuid = this.#facts?.kind === "timeseries" ? undefined : this.#facts?.uuid;
    const shared = { ...pushdown.read, pageBytes, pageRows, fullPages, ...moment, uuid };
    const finish = async (isLast: boolean): Promise<void> => {
      this.chunksDone++;
      if (isLast && writer) await this.#commit(writer, fetch);
    };
    const context = this.#context;
    if (fetch.chunks.length === 0) return [() => then(async () => writer && this.#commit(writer, fetch))];
    return fetch.chunks.map(
      ({ condition, hint }, index) =>
        async function* () {
          for (const page of fetch.pages ?? []) {
            context.stats.fetchedBytes += page.bytes.length;
            yield start(page, 0);
          }
          if (!fetch.pages)
            yield* fetchChunk({ ...shared, filter: allOf(request.filter, condition), hint }, start, context);
          yield* then(() => finish(index === fetch.chunks.length - 1));
        },
    );
  }

  #mayWrite(): boolean {
    const entry = this.#plan.cached?.entry;
    if (entry && entry.written > (this.#context.settings.cache?.maxBytes ?? 0))
      entry.stopWriting("this result alone is over maxSizeMb");
    return entry?.writable ?? false;
  }

  async #commit(writer: SpanWriter, { region, indexed }: Fetch): Promise<void> {
    const { pushdown, timeField, cached } = this.#plan;
    const facts = await this.#plan.facts();
    const provenance = {
      namespace: this.#context.source.server?.namespace ?? "",
      timeField: timeField ?? null,
      instance: facts?.instance ?? "",
      collated: facts?.collated ?? false,
      createdAt: Date.now() - this.#context.elapsedMs,
      checkpoint: checkpointAt(facts?.clock),
      projection: pushdown.needed,
      style: pushdown.hold.kind === "inferred" ? pushdown.hold.style : null,
    };
    await writer.commit(provenance, region, indexed, cached?.all ?? []);
  }

  async *#readShare({ span, region }: SpanSlice, step: number): AsyncGenerator<Pending<DecodedPage>> {
    const entry = this.#plan.cached?.entry as Entry;
    const params = this.#params(region, span.projection);
    const shards = span.shards
      .filter((shard) => overlap(regionOfShard(shard), region) || !shard.times?.plain)
      .map((shard) => {
        const needsNoWork =
          !params.order?.partition &&
          !params.projection &&
          !params.asDocuments &&
          (!shard.times || (shard.times.plain && contains(region, regionOfShard(shard))));
        const places = needsNoWork && params.columns ? placesIn(span, shard, params.columns) : undefined;
        const order = places && sortColumnsIn(shard, places, params.order?.fields ?? []);
        return { shard, stored: places && order && { places, order } };
      });
    const residue = params.columns?.kind === "inferred";
    const read = ({ shard, stored }: (typeof shards)[number]) =>
      entry.read(shard, (section) => !stored || residue || stored.places.includes(section));

    // Every shard is verified before any row is given, so that a damaged span can still be fetched whole.
    const files: (Uint8Array | undefined)[] = [];
    let room = this.#context.budget.pageBytes;
    for (const wanted of shards) {
      const file = await read(wanted);
      if (file instanceof Xlr8Error) entry.warnUnread(file.cause);
      else if (!file) await entry.drop(span);
      if (!file || file instanceof Xlr8Error) return yield* this.#refetch({ span, region }, step);
      room -= sizeOf(wanted.shard);
      files.push(room >= 0 ? file : undefined);
    }
    for (const wanted of shards) {
      const bytes = files.shift() ?? (await read(wanted));
      if (bytes instanceof Xlr8Error) throw bytes;
      if (!bytes)
        throw new Xlr8Error(
          "RESULT_CHANGED",
          "A cached shard was removed while it was being read. Run the query again",
        );
      const { shard, stored } = wanted;
      const whole: ConvertParams = { ...params, input: { kind: "shard", layout: shard.layout }, skip: 0 };
      yield stored
        ? this.#readAsStored(shard, bytes, { ...stored, residue }, step)
        : startConverting(
            { step, params: whole, input: { bytes }, bsonBytes: shard.bsonBytes, queued: this.#queued },
            this.#context,
          );
    }
    yield* then(async () => this.chunksDone++);
  }

  #readAsStored(
    shard: Shard,
    bytes: Uint8Array,
    wanted: Omit<Tasks["readShard"][0], "layout" | "blockBytes">,
    step: number,
  ): Pending<DecodedPage> {
    const context = this.#context;
    const { layout, shape, bsonBytes } = shard;
    const params = { ...wanted, layout, blockBytes: this.#decoding.blockBytes };
    const reading = awaitedLater(
      runForBlocks("readShard", params, { input: { bytes }, bsonBytes, queued: this.#queued }, context),
    );
    return {
      bytes: bsonBytes,
      async *deliver() {
        const reply = await context.until(reading);
        yield {
          step,
          cached: true,
          layout,
          shape,
          blocks: blocksOf(reply.report, reply),
          groups: [],
          mismatches: 0,
          bsonBytes,
          plain: true,
        };
      },
    };
  }

  async *#refetch({ span, region }: SpanSlice, step: number): AsyncGenerator<Pending<DecodedPage>> {
    // The new span's checkpoint must be from before its rows are read.
    this.#facts = await this.#plan.facts();
    for (const produce of this.#fetch(oneFetch(this.#plan.request, region, span.indexed), step)) yield* produce();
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
