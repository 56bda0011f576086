/** A Parquet file as a stream of bytes. One row group is filled while those before it are encoded, each on any worker. */

import type { Block } from "../core/blocks.js";
import { type Compute, LOCAL_BYTES, type Session } from "../core/pool.js";
import type { Compression, ExportParams } from "../core/protocol.js";
import { awaitedLater } from "../execution/ordered-queue.js";
import type { Layout } from "../schema/layout.js";
import type { Scope } from "../util/scope.js";

export interface ParquetSettings {
  readonly compression: Compression;
  readonly rowGroupRows: number;
}

export interface ParquetFileSettings extends ParquetSettings {
  /** For all the row groups that are being made. */
  readonly rowGroupBytes: number;
  /** The places of columns to leave out. */
  readonly omit?: readonly number[];
}

/** Blocks that are on their way to a row group. */
const BLOCKS_AHEAD = 2;

interface EncodedGroup {
  readonly bytes: Uint8Array;
  readonly summary: Uint8Array;
}

interface Encoding {
  readonly done: Promise<EncodedGroup>;
  readonly bytes: number;
  isDone: boolean;
}

class RowGroup {
  rows = 0;
  /** The memory that it takes, by all but the last few blocks. */
  held = 0;
  readonly #session: Session;
  readonly #scope: Scope;
  readonly #sent: Promise<{ report: number | null }>[];
  readonly #forget: () => void;

  constructor(params: ExportParams, session: Session, scope: Scope) {
    this.#session = session;
    this.#scope = scope;
    // A generator that is left suspended never reaches its `finally`.
    this.#forget = scope.onStop(() => void session.close());
    this.#sent = [awaitedLater(session.run("startRowGroup", { id: session.id, params }))];
  }

  async add(block: Block, offset: number, rows: number, maxBytes: number): Promise<void> {
    const { id, run } = this.#session;
    this.rows += rows;
    this.#sent.push(awaitedLater(run("addToRowGroup", { id, offset, rows }, [block.bytes])));
    // Near its limit, the group's true size decides where it ends.
    const isNearlyFull = this.held + (BLOCKS_AHEAD + 1) * block.bytes.length > maxBytes;
    await this.#settle(isNearlyFull ? 0 : BLOCKS_AHEAD);
  }

  async #settle(unanswered: number): Promise<void> {
    for (const sent of this.#sent.splice(0, this.#sent.length - unanswered))
      this.held = (await this.#scope.until(sent)).report ?? 0;
  }

  async finish(): Promise<EncodedGroup> {
    const finished = awaitedLater(this.#session.run("finishRowGroup", { id: this.#session.id }));
    try {
      await this.#settle(0);
      const [bytes, summary] = (await this.#scope.until(finished)).buffers as [Uint8Array, Uint8Array];
      return { bytes, summary };
    } finally {
      await this.close();
    }
  }

  close(): Promise<void> {
    this.#forget();
    return this.#session.close();
  }
}

/** Looks far enough ahead to tell whether the file is small, and so needs no worker. */
async function weighed(blocks: AsyncIterable<Block>): Promise<[blocks: AsyncIterable<Block>, weight: number]> {
  const source = blocks[Symbol.asyncIterator]();
  const first: Block[] = [];
  let weight = 0;
  while (weight <= LOCAL_BYTES) {
    const { done, value } = await source.next();
    if (done) break;
    first.push(value);
    weight += value.bytes.length;
  }
  async function* all(): AsyncGenerator<Block> {
    for (let block: Block | undefined; (block = first.shift() ?? (await source.next()).value); ) yield block;
  }
  return [all(), weight];
}

export async function* parquetBytes(
  given: AsyncIterable<Block>,
  layout: Layout,
  { compression, omit, rowGroupRows, rowGroupBytes }: ParquetFileSettings,
  compute: Compute,
  scope: Scope,
): AsyncGenerator<Uint8Array> {
  const params = { layout, compression, omit };
  const [blocks, weight] = await weighed(given);
  const maxBytes = rowGroupBytes / 2;
  const summaries: Uint8Array[] = [];
  const encoding: Encoding[] = [];
  let group: RowGroup | undefined;

  function end(full: RowGroup): void {
    const done = awaitedLater(full.finish());
    const entry = { done, bytes: Math.max(full.held, maxBytes / 8), isDone: false };
    awaitedLater(done.finally(() => (entry.isDone = true)));
    encoding.push(entry);
    group = undefined;
  }

  /** Gives the groups that are ready, and waits for more until the rest take at most `room`. */
  async function* encoded(room: number): AsyncGenerator<Uint8Array> {
    while (encoding[0]?.isDone || encoding.reduce((sum, { bytes }) => sum + bytes, 0) > room) {
      const { bytes, summary } = await (encoding.shift() as Encoding).done;
      if (summaries.push(summary) === 1) yield magic();
      yield bytes;
    }
  }

  try {
    for await (const block of blocks) {
      for (let offset = 0; offset < block.rows; ) {
        scope.throwIfStopped();
        group ??= new RowGroup(params, compute.open(weight), scope);
        const rows = Math.min(block.rows - offset, rowGroupRows - group.rows);
        await group.add(block, offset, rows, maxBytes);
        offset += rows;
        const held = group.held;
        const isFull = group.rows === rowGroupRows || held >= maxBytes;
        if (isFull) end(group);
        yield* encoded(isFull ? rowGroupBytes : Math.max(rowGroupBytes - held, 0));
      }
    }
    if (group) end(group);
    yield* encoded(0);
    if (summaries.length === 0) yield magic();
    const size = summaries.reduce((sum, summary) => sum + summary.length, 0);
    yield* (await scope.until(compute.run("footer", params, summaries, weight > LOCAL_BYTES ? size : 0))).buffers;
  } finally {
    await group?.close();
  }
}

const magic = (): Uint8Array => new TextEncoder().encode("PAR1");
