import type { Table } from "apache-arrow";
import type { Layout } from "../schema/layout.js";
import type { Scope } from "../util/scope.js";
import { toTable } from "./batches.js";
import type { Partition, PartitionInfo } from "./partitions.js";

export type PartitionCallback = (table: Table, info: PartitionInfo) => unknown;

/** The first failure stops the run. It is thrown once the calls that had begun have ended. */
export async function callForEach(
  partitions: AsyncIterable<Partition>,
  layout: Layout,
  callback: PartitionCallback,
  concurrency: number,
  scope: Scope,
): Promise<void> {
  const running = new Set<Promise<void>>();
  try {
    for await (const { blocks, info } of partitions) {
      const table = await toTable(blocks, layout);
      scope.throwIfStopped();
      const call: Promise<void> = (async () => callback(table, info))()
        .catch((error) => scope.stop(error))
        .then(() => void running.delete(call));
      running.add(call);
      if (running.size >= concurrency) await Promise.race(running);
    }
  } finally {
    await Promise.all(running);
  }
  scope.throwIfStopped();
}
