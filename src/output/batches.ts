/** Blocks as the caller's Arrow objects. */

import { type RecordBatch, Table } from "apache-arrow";
import { type Block, blocksOf, rowsOf, toBatch } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import type { Compute } from "../core/pool.js";
import { arrowSchema } from "../schema/arrow.js";
import type { Layout } from "../schema/layout.js";
import type { Scope } from "../util/scope.js";

export async function toTable(blocks: AsyncIterable<Block> | Iterable<Block>, layout: Layout): Promise<Table> {
  const batches: RecordBatch[] = [];
  const queued: Block[] = [];
  for await (const block of blocks) {
    if (block.size === undefined && queued.length === 0) batches.push(toBatch(block, layout.columns.length));
    else queued.push(block);
  }
  const pacer = new Pacer();
  for (const block of queued) {
    batches.push(toBatch(block, layout.columns.length));
    if (pacer.isDue()) await pacer.pause();
  }
  return batches.length > 0 ? new Table(batches) : new Table(arrowSchema(layout.columns));
}

/** Joins blocks, drops their first `skip` rows, and cuts what follows to the given sizes. Only the layout's columns are kept. */
export async function recut(
  blocks: readonly Block[],
  layout: Layout,
  skip: number,
  sizes: number[],
  compute: Compute,
  scope: Scope,
): Promise<Block[]> {
  const inputs = blocks.map((block) => block.bytes);
  const bytes = inputs.reduce((sum, input) => sum + input.length, 0);
  const reply = await scope.until(compute.run("recut", { layout, skip, sizes }, inputs, bytes));
  return blocksOf(sizes, reply);
}

/** Batches of exactly `batchRows`, but for the last, and for those that would hold more than `maxBytes`. */
export async function* batchesOf(
  blocks: AsyncIterable<Block>,
  layout: Layout,
  { batchRows, maxBytes }: { batchRows: number | undefined; maxBytes: number },
  compute: Compute,
  scope: Scope,
): AsyncGenerator<RecordBatch> {
  let waiting: Block[] = [];
  /** Rows at the front of `waiting` that have been given already. */
  let given = 0;

  async function* flush(size: number, toTheEnd: boolean): AsyncGenerator<RecordBatch> {
    if (waiting.length > 1)
      [waiting, given] = [await recut(waiting, layout, given, [rowsOf(waiting) - given], compute, scope), 0];
    const [block] = waiting;
    if (!block) return;
    const batch = toBatch(block, layout.columns.length);
    for (; given + (toTheEnd ? 1 : size) <= block.rows; given += size) {
      scope.throwIfStopped();
      yield given === 0 && size >= block.rows ? batch : batch.slice(given, Math.min(given + size, block.rows));
    }
    if (given >= block.rows) [waiting, given] = [[], 0];
  }

  for await (const block of blocks) {
    waiting.push(block);
    const bytes = waiting.reduce((sum, { bytes }) => sum + bytes.length, 0);
    if (!batchRows) yield* flush(block.rows, true);
    else if (rowsOf(waiting) - given >= batchRows) yield* flush(batchRows, false);
    else if (bytes >= maxBytes) yield* flush(batchRows, true);
  }
  yield* flush(batchRows ?? 1, true);
}
