/**
 * Arrow objects over a block's bytes, with no copy made.
 *
 * Arrow's own reader parses the schema anew for each block, which for a wide table kept the calling thread busier than
 * all else. Here it parses only a schema that differs from the last.
 */

import { Data, type DataType, MessageReader, type Schema, Type } from "apache-arrow";
import { sameBytes } from "../util/io.js";

/** A message's marker and length. */
const PREFIX_BYTES = 8;
const PAIR_BYTES = 16;
/** Fields of the flatbuffer tables `Message` and `RecordBatch`. */
const [MESSAGE_HEADER, BATCH_NODES, BATCH_BUFFERS] = [2, 1, 2];

let last: { bytes: Uint8Array; schema: Schema } | undefined;

function schemaIn(message: Uint8Array): Schema {
  if (!last || !sameBytes(last.bytes, message)) {
    const bytes = message.slice();
    last = { bytes, schema: new MessageReader(bytes).readSchema(true) as Schema };
  }
  return last.schema;
}

export class BlockReader {
  readonly schema: Schema;
  readonly rows: number;
  readonly #view: DataView;
  readonly #body: number;
  /** Where the next column's length and null count are, and its next buffer's offset and length. */
  #node: number;
  #buffer: number;

  constructor(block: Uint8Array) {
    const bytes = block.byteOffset % 8 === 0 ? block : block.slice();
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const endOfMessage = (start: number): number => start + PREFIX_BYTES + this.#number(start + 4);
    const second = endOfMessage(0);
    this.schema = schemaIn(bytes.subarray(0, second));
    this.#body = bytes.byteOffset + endOfMessage(second);
    const batch = this.#field(this.#follow(second + PREFIX_BYTES), MESSAGE_HEADER);
    // Each vector starts with its length.
    this.#node = this.#field(batch, BATCH_NODES) + 4;
    this.#buffer = this.#field(batch, BATCH_BUFFERS) + 4;
    this.rows = this.#number(this.#node);
  }

  /** The first columns. */
  columns(count: number): Data[] {
    return this.schema.fields.slice(0, count).map(({ type }) => this.#next(type));
  }

  /** Lengths are 64 bits wide, but no block needs the upper half. */
  #number(at: number): number {
    return this.#view.getUint32(at, true);
  }

  #follow(at: number): number {
    return at + this.#number(at);
  }

  #field(table: number, field: number): number {
    const places = table - this.#view.getInt32(table, true);
    return this.#follow(table + this.#view.getUint16(places + 4 + 2 * field, true));
  }

  #array<T>(Items: { new (buffer: ArrayBuffer, start: number, length: number): T; BYTES_PER_ELEMENT: number }): T {
    const [start, length] = [this.#number(this.#buffer), this.#number(this.#buffer + 8)];
    this.#buffer += PAIR_BYTES;
    return new Items(this.#view.buffer as ArrayBuffer, this.#body + start, length / Items.BYTES_PER_ELEMENT);
  }

  #next(type: DataType): Data {
    const [length, nulls] = [this.#number(this.#node), this.#number(this.#node + 8)];
    this.#node += PAIR_BYTES;
    const { typeId } = type;
    const nests = typeId === Type.List || typeId === Type.Struct;
    const valid = this.#array(Uint8Array);
    const hasOffsets = typeId === Type.List || typeId === Type.Utf8 || typeId === Type.Binary;
    const offsets = hasOffsets ? this.#array(Int32Array) : undefined;
    const values = nests ? undefined : this.#array(type.ArrayType);
    const children = nests ? type.children.map((child) => this.#next(child.type)) : [];
    return new Data(
      type,
      0,
      length,
      nulls,
      [offsets, values, valid] as ConstructorParameters<typeof Data>[4],
      children,
    );
  }
}
