import { Decoder } from "../bson/decoder.js";
import type { Document } from "../bson/values.js";
import { type Block, documentColumn, toBatch } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import type { Layout } from "../schema/layout.js";
import { batchReader } from "../schema/rows.js";
import type { Scope } from "../util/scope.js";

/** The documents of one block, each built when it is read. */
export interface BlockDocuments {
  readonly rows: number;
  readonly read: (row: number) => Document;
  readonly scope: Scope;
}

/** `layout` is undefined where the block holds whole BSON documents. */
export function documentsIn(block: Block, layout: Layout | undefined, scope: Scope): BlockDocuments {
  const read = layout ? batchReader(toBatch(block, layout.columns.length)) : bsonReader(block);
  return { rows: block.rows, read, scope };
}

/** This must be the outermost generator: each one that a document passes through costs as much as building it. */
export async function* eachDocument(blocks: AsyncIterable<BlockDocuments>): AsyncGenerator<Document> {
  const pacer = new Pacer();
  for await (const { rows, read, scope } of blocks) {
    for (let row = 0; row < rows; row++) {
      if (pacer.isDue()) await pacer.pause();
      scope.throwIfStopped();
      yield read(row);
    }
  }
}

function bsonReader(block: Block): (row: number) => Document {
  const { values, valueOffsets } = documentColumn(block);
  const decoder = new Decoder(values);
  return (row) => decoder.decode(valueOffsets[row], valueOffsets[row + 1]);
}
