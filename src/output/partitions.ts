/** Cuts a result that is sorted by partition into its partitions. */

import type { Block } from "../core/blocks.js";
import type { Group, Partitioning } from "../core/protocol.js";
import type { Rows } from "../execution/assemble.js";
import type { Context } from "../execution/context.js";
import { binaryFromBase64 } from "../schema/ejson.js";
import { type Document, deserialize } from "../schema/values.js";
import { recut } from "./batches.js";

export interface PartitionInfo {
  /** The window, `[start, end)`; null without `every`, and for the rows that have no date. */
  start: Date | null;
  end: Date | null;
  /** The value of each `by` field, by its dotted name. Null stands for null or missing. */
  values: Document;
  rows: number;
  index: number;
  total: number;
}

export interface Partition {
  readonly info: PartitionInfo;
  readonly group: Group;
  /** Must be read to its end before the next partition is asked for. */
  readonly blocks: AsyncIterable<Block>;
}

/** The same rows, in blocks that each lie within one partition. */
async function* cutAtBoundaries({ blocks, groups, layout }: Rows, context: Context): AsyncGenerator<Block> {
  let [next, left] = [0, 0];
  for await (const block of blocks) {
    const sizes: number[] = [];
    for (let rows = block.rows; rows > 0; ) {
      left ||= groups[next++]?.rows ?? rows;
      const size = Math.min(left, rows);
      sizes.push(size);
      [left, rows] = [left - size, rows - size];
    }
    yield* sizes.length === 1 ? [block] : await recut([block], layout, 0, sizes, context);
  }
}

export async function* partitionsOf(
  rows: Rows,
  { windows, by }: Partitioning,
  context: Context,
): AsyncGenerator<Partition> {
  const blocks = cutAtBoundaries(rows, context);
  async function* take(count: number): AsyncGenerator<Block> {
    for (let left = count; left > 0; ) {
      const block = (await blocks.next()).value as Block;
      left -= block.rows;
      yield block;
    }
  }
  for (const [index, group] of rows.groups.entries()) {
    const values = deserialize(binaryFromBase64(group.values, 0).buffer);
    const info = {
      start: group.start === null ? null : new Date(group.start),
      end: group.start === null || !windows ? null : new Date(group.start + windows.milliseconds),
      values: Object.fromEntries(by.map((path, place) => [path.join("."), values[place] ?? null])),
      rows: group.rows,
      index,
      total: rows.groups.length,
    };
    yield { info, group, blocks: take(group.rows) };
  }
}
