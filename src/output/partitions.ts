/** Cuts a result that is sorted by partition into its partitions. */

import { binaryFromBase64 } from "../bson/ejson.js";
import { type Document, deserialize, isDocument } from "../bson/values.js";
import type { Block } from "../core/blocks.js";
import type { Compute } from "../core/pool.js";
import type { Group, Partitioning } from "../core/protocol.js";
import type { Rows } from "../execution/assemble.js";
import { expandParent, type Layout } from "../schema/layout.js";
import { type Path, startsWith } from "../schema/paths.js";
import type { Scope } from "../util/scope.js";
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

/** The `by` fields, with parents opened now that the columns are known. */
export function partitionKeys({ by, open }: Partitioning, { columns }: Layout): Path[] {
  return open ? by.flatMap((path) => expandParent(path, columns)) : by;
}

/** The same rows, in blocks that each lie within one partition. */
async function* cutAtBoundaries(
  { blocks, groups, layout }: Rows,
  compute: Compute,
  scope: Scope,
): AsyncGenerator<Block> {
  let [next, left] = [0, 0];
  for await (const block of blocks) {
    const sizes: number[] = [];
    for (let rows = block.rows; rows > 0; ) {
      left ||= groups[next++]?.rows ?? rows;
      const size = Math.min(left, rows);
      sizes.push(size);
      [left, rows] = [left - size, rows - size];
    }
    yield* sizes.length === 1 ? [block] : await recut([block], layout, 0, sizes, compute, scope);
  }
}

export async function* partitionsOf(
  rows: Rows,
  partitioning: Partitioning,
  compute: Compute,
  scope: Scope,
): AsyncGenerator<Partition> {
  const { windows, by } = partitioning;
  const keys = partitionKeys(partitioning, rows.layout);
  const blocks = cutAtBoundaries(rows, compute, scope);
  async function* take(count: number): AsyncGenerator<Block> {
    for (let left = count; left > 0; ) {
      const block = (await blocks.next()).value as Block;
      left -= block.rows;
      yield block;
    }
  }
  for (const [index, group] of rows.groups.entries()) {
    const values = deserialize(binaryFromBase64(group.values, 0).buffer);
    const valueAt = (path: Path): unknown => {
      const place = by.findIndex((parent) => startsWith(path, parent));
      const inside = (value: unknown, name: string) =>
        isDocument(value) && Object.hasOwn(value, name) ? value[name] : null;
      return path.slice(by[place]?.length).reduce(inside, values[place]) ?? null;
    };
    const info = {
      start: group.start === null ? null : new Date(group.start),
      end: group.start === null || !windows ? null : new Date(group.start + windows.milliseconds),
      values: Object.fromEntries(keys.map((path) => [path.join("."), valueAt(path)])),
      rows: group.rows,
      index,
      total: rows.groups.length,
    };
    yield { info, group, blocks: take(group.rows) };
  }
}
