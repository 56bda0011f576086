import { type Block, documentColumn, toBatch } from "../core/blocks.js";
import type { Context } from "../execution/context.js";
import { nextTurn } from "../runtime/timers.js";
import type { Layout } from "../schema/layout.js";
import { batchReader, bytesAt } from "../schema/rows.js";
import { type Document, deserialize } from "../schema/values.js";

/** Objects are built on the calling thread, which gets a turn for its timers after this many. */
const ROWS_PER_TURN = 2000;

/** `layout` is undefined where the blocks hold whole BSON documents. */
export async function* documentsOf(
  blocks: AsyncIterable<Block>,
  layout: Layout | undefined,
  context: Context,
): AsyncGenerator<Document> {
  for await (const block of blocks) {
    const read = layout ? batchReader(toBatch(block, layout.columns.length)) : bsonReader(block);
    for (let row = 0; row < block.rows; row++) {
      if (row % ROWS_PER_TURN === ROWS_PER_TURN - 1) await nextTurn();
      context.throwIfStopped();
      yield read(row);
    }
  }
}

function bsonReader(block: Block): (row: number) => Document {
  const column = documentColumn(block);
  // A copy, since binary values are views and would keep the whole block alive.
  return (row) => deserialize(bytesAt(column, row).slice());
}
