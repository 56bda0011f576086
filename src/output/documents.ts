import { type Document, deserialize } from "../bson/values.js";
import { type Block, documentColumn, toBatch } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import { bytesAt } from "../schema/cells.js";
import type { Layout } from "../schema/layout.js";
import { batchReader } from "../schema/rows.js";
import type { Scope } from "../util/scope.js";

/** `layout` is undefined where the blocks hold whole BSON documents. */
export async function* documentsOf(
  blocks: AsyncIterable<Block>,
  layout: Layout | undefined,
  scope: Scope,
): AsyncGenerator<Document> {
  const pacer = new Pacer();
  for await (const block of blocks) {
    const read = layout ? batchReader(toBatch(block, layout.columns.length)) : bsonReader(block);
    for (let row = 0; row < block.rows; row++) {
      if (pacer.isDue()) await pacer.pause();
      scope.throwIfStopped();
      yield read(row);
    }
  }
}

function bsonReader(block: Block): (row: number) => Document {
  const column = documentColumn(block);
  // A copy, since binary values are views and would keep the whole block alive.
  return (row) => deserialize(bytesAt(column, row).slice());
}
