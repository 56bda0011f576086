/** A block is one record batch as an Arrow IPC stream. After the user's columns may come a sort key and a residue. */

import { type Data, type RecordBatch, RecordBatchReader } from "apache-arrow";
import { Xlr8Error } from "../errors.js";

export interface Block {
  readonly bytes: Uint8Array;
  readonly rows: number;
}

export function readBlock(bytes: Uint8Array): RecordBatch {
  const [batch] = RecordBatchReader.from(bytes).readAll();
  if (!batch) throw new Xlr8Error("INTERNAL", "A block holds no record batch");
  return batch;
}

/** The block's first columns, with no copy made. */
export function toBatch({ bytes }: Block, columns: number): RecordBatch {
  const batch = readBlock(bytes);
  return batch.numCols === columns ? batch : batch.selectAt(Array.from({ length: columns }, (_, index) => index));
}

/** The column of a block that holds whole BSON documents. */
export function documentColumn({ bytes }: Block): Data {
  return readBlock(bytes).data.children[0] as Data;
}

/** Some of those documents, back to back. */
export function documentBytes(block: Block, first = 0, end = block.rows): Uint8Array {
  const { values, valueOffsets } = documentColumn(block);
  return values.subarray(valueOffsets[first], valueOffsets[end]);
}
