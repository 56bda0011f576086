import type { Block } from "../core/blocks.js";
import { type Compute, LOCAL_BYTES } from "../core/pool.js";
import type { Compression } from "../core/protocol.js";
import type { Layout } from "../schema/layout.js";
import type { Scope } from "../util/scope.js";

export interface ParquetSettings {
  readonly compression: Compression;
  readonly rowGroupRows: number;
}

export interface ParquetFileSettings extends ParquetSettings {
  readonly rowGroupBytes: number;
  /** The places of columns to leave out. */
  readonly omit?: readonly number[];
}

export async function* parquetBytes(
  blocks: AsyncIterable<Block>,
  layout: Layout,
  settings: ParquetFileSettings,
  compute: Compute,
  scope: Scope,
): AsyncGenerator<Uint8Array> {
  // Where the writer runs is settled only once it is known whether the file is small.
  const source = blocks[Symbol.asyncIterator]();
  const first: Block[] = [];
  let weight = 0;
  while (weight <= LOCAL_BYTES) {
    const { done, value } = await source.next();
    if (done) break;
    first.push(value);
    weight += value.bytes.length;
  }

  const session = compute.open(weight);
  const { id } = session;
  // A generator that is left suspended never reaches its `finally`.
  const forget = scope.onStop(() => void session.close());
  const send = async (name: "writeExport" | "finishExport", buffers?: Uint8Array[]): Promise<Uint8Array[]> => {
    scope.throwIfStopped();
    return (await scope.until(session.run(name, { id }, buffers))).buffers.filter((bytes) => bytes.length > 0);
  };
  try {
    scope.throwIfStopped();
    await session.run("startExport", {
      id,
      params: { layout, ...settings },
    });
    for (let block = first.shift(); block; block = first.shift() ?? (await source.next()).value)
      yield* await send("writeExport", [block.bytes]);
    yield* await send("finishExport");
  } finally {
    forget();
    await session.close();
  }
}
