/** A block is one record batch as an Arrow IPC stream. After the user's columns may come a sort key and a residue. */

import { Data, RecordBatch, Schema, Struct } from "apache-arrow";
import { Xlr8Error } from "../errors.js";
import { type Parcel, unseal } from "../runtime/port-queue.js";
import { BlockReader } from "./block-reader.js";
import type { Reply, TaskName } from "./protocol.js";

export interface Block {
  readonly bytes: Uint8Array;
  readonly rows: number;
  /** Given where a look at `bytes` would open their parcel. */
  readonly size?: number;
}

interface Contents {
  readonly parcel: Parcel;
  buffers: (Uint8Array | undefined)[] | undefined;
}

class SealedBlock implements Block {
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
    const buffers = (this.#contents.buffers ??= unseal(this.#contents.parcel));
    if (!buffers) throw new Xlr8Error("ABORTED", "The cursor was closed");
    // Taken out, so that the other blocks of the parcel do not keep it alive.
    this.#bytes = buffers[this.#index] as Uint8Array;
    buffers[this.#index] = undefined;
    return this.#bytes;
  }
}

/** A parcel that is neither opened nor closed would stay for ever. */
export function closedAtEnd<T extends Reply<TaskName>>(reply: T, run: { defer(cleanUp: () => unknown): void }): T {
  const parcel = reply.sealed?.parcel;
  if (parcel) run.defer(closerOf(parcel));
  return reply;
}

const closerOf = (parcel: Parcel) => (): void => parcel.close();

/** The first buffers of a reply, which hold these many rows each. */
export function blocksOf(rows: readonly number[], { buffers, sealed }: Omit<Reply<TaskName>, "report">): Block[] {
  if (!sealed) return rows.map((rows, index) => ({ rows, bytes: buffers[index] as Uint8Array }));
  const contents = { parcel: sealed.parcel, buffers: undefined };
  return rows.map((rows, index) => new SealedBlock(rows, sealed.sizes[index] as number, contents, index));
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
