/** Arrow's IPC formats, as streams of bytes. */

import {
  AsyncByteQueue,
  type Data,
  type DataType,
  RecordBatch,
  RecordBatchFileWriter,
  RecordBatchStreamWriter,
  Type,
  Uint8,
} from "apache-arrow";
import { toBatch } from "../core/blocks.js";
import type { Rows } from "../execution/assemble.js";
import { arrowSchema } from "../schema/arrow.js";
import { joinBytes } from "../util/io.js";

/** Takes a writer's bytes as they are written. Arrow's own queue hands them over later, in many small parts. */
class Sink extends AsyncByteQueue {
  readonly #parts: Uint8Array[] = [];

  override write(bytes: Uint8Array): void {
    this.#parts.push(bytes);
  }

  take(): Uint8Array[] {
    return this.#parts.length > 0 ? [joinBytes(this.#parts.splice(0))] : [];
  }
}

/**
 * Older releases of Arrow write no values for booleans that are all null, and other readers refuse that. Bytes have the
 * same two buffers, and the type that readers see comes from the schema.
 */
function withNullBoolsAsBytes<T extends DataType>(data: Data<T>): Data<T> {
  const { type, offset, length, nullCount, children } = data;
  if (type.typeId === Type.Bool && nullCount === length) return data.clone<DataType>(new Uint8()) as Data<T>;
  return children.length > 0
    ? data.clone(type, offset, length, nullCount, data.buffers, children.map(withNullBoolsAsBytes))
    : data;
}

export async function* arrowBytes({ blocks, layout }: Rows, format: "file" | "stream"): AsyncGenerator<Uint8Array> {
  const writer = format === "file" ? new RecordBatchFileWriter() : new RecordBatchStreamWriter();
  const sink = new Sink();
  const schema = arrowSchema(layout.columns);
  writer.reset(sink, schema);
  for await (const block of blocks) {
    // Given a batch whose schema differs in any detail, the writer would close without a word.
    writer.write(new RecordBatch(schema, withNullBoolsAsBytes(toBatch(block, layout.columns.length).data)));
    yield* sink.take();
  }
  writer.finish();
  yield* sink.take();
}
