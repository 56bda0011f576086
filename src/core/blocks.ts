/** A block is one record batch as an Arrow IPC stream. After the user's columns may come a sort key and a residue. */

import { Data, RecordBatch, Schema, Struct } from "apache-arrow";
import { Xlr8Error } from "../errors.js";
import { dequeue, type PortQueue } from "../runtime/port-queue.js";
import type { Scope } from "../util/scope.js";
import { BlockReader } from "./block-reader.js";
import type { Reply, TaskName } from "./protocol.js";

export interface Block {
  readonly bytes: Uint8Array;
  readonly rows: number;
  /** Given where a look at `bytes` would take them from their port queue. */
  readonly size?: number;
}

interface Contents {
  readonly queue: PortQueue;
  buffers: (Uint8Array | undefined)[] | undefined;
}

class QueuedBlock implements Block {
  readonly rows: number;
  readonly size: number;
  readonly #contents: Contents;
  readonly #index: number;
  #bytes: Uint8Array | undefined;

  constructor(rows: number, size: number, contents: Contents, index: number) {
    this.rows = rows;
    this.size = size;
    this.#contents = contents;
    this.#index = index;
  }

  get bytes(): Uint8Array {
    if (this.#bytes) return this.#bytes;
    const buffers = (this.#contents.buffers ??= dequeue(this.#contents.queue));
    if (!buffers) throw new Xlr8Error("ABORTED", "The cursor was closed");
    // Taken out, so that the other blocks of the queue do not keep it alive.
    this.#bytes = buffers[this.#index] as Uint8Array;
    buffers[this.#index] = undefined;
    return this.#bytes;
  }
}

/** A port queue that is neither read nor closed would stay for ever. */
export function closedAtEnd<T extends Reply<TaskName>>(reply: T, scope: Scope): T {
  const queue = reply.queued?.queue;
  if (queue) scope.defer(closerOf(queue));
  return reply;
}

const closerOf = (queue: PortQueue) => (): void => queue.close();

/** The first buffers of a reply, which hold these many rows each. */
export function blocksOf(rows: readonly number[], { buffers, queued }: Omit<Reply<TaskName>, "report">): Block[] {
  if (!queued) return rows.map((rows, index) => ({ rows, bytes: buffers[index] as Uint8Array }));
  const contents = { queue: queued.queue, buffers: undefined };
  return rows.map((rows, index) => new QueuedBlock(rows, queued.sizes[index] as number, contents, index));
}

export function rowsOf(blocks: readonly { rows: number }[]): number {
  return blocks.reduce((sum, block) => sum + block.rows, 0);
}

export function toBatch({ bytes }: Block, columns: number): RecordBatch {
  const reader = new BlockReader(bytes);
  const { fields, metadata } = reader.schema;
  const schema = columns === fields.length ? reader.schema : new Schema(fields.slice(0, columns), metadata);
  return new RecordBatch(schema, new Data(new Struct(schema.fields), 0, reader.rows, 0, {}, reader.columns(columns)));
}

export function columnOf(bytes: Uint8Array, place: number): Data {
  return new BlockReader(bytes).columns(place + 1)[place] as Data;
}

/** The column of a block that holds whole BSON documents. */
export function documentColumn({ bytes }: Block): Data {
  return columnOf(bytes, 0);
}

/** Some of those documents, back to back. */
export function documentBytes(block: Block, first = 0, end = block.rows): Uint8Array {
  const { values, valueOffsets } = documentColumn(block);
  return values.subarray(valueOffsets[first], valueOffsets[end]);
}
