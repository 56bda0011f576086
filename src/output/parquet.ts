import type { Block } from "../core/blocks.js";
import { LOCAL_BYTES } from "../core/pool.js";
import type { Compression } from "../core/protocol.js";
import type { Context } from "../execution/run.js";
import type { Output } from "../runtime/files.js";
import type { Layout } from "../schema/layout.js";

export interface ParquetSettings {
  readonly compression: Compression;
  readonly rowGroupRows: number;
  /** The places of columns to leave out. */
  readonly omit?: readonly number[];
}

/** Writes one file's bytes to `output`, and gives their number. Committing is the caller's. */
export async function writeParquet(
  blocks: AsyncIterable<Block>,
  layout: Layout,
  settings: ParquetSettings,
  output: Pick<Output, "write">,
  context: Context,
): Promise<number> {
  let written = 0;
  for await (const bytes of parquetBytes(blocks, layout, settings, context)) {
    await output.write(bytes);
    written += bytes.length;
  }
  return written;
}

export async function* parquetBytes(
  blocks: AsyncIterable<Block>,
  layout: Layout,
  settings: ParquetSettings,
  context: Context,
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

  const session = context.compute.open(weight);
  const { id } = session;
  // A generator that is left suspended never reaches its `finally`.
  const forget = context.onStop(() => void session.close());
  const send = async (name: "writeExport" | "finishExport", buffers?: Uint8Array[]): Promise<Uint8Array[]> => {
    context.throwIfStopped();
    return (await context.until(session.run(name, { id }, buffers))).buffers.filter((bytes) => bytes.length > 0);
  };
  try {
    context.throwIfStopped();
    await session.run("startExport", {
      id,
      params: { layout, ...settings, rowGroupBytes: context.budget.rowGroupBytes },
    });
    for (let block = first.shift(); block; block = first.shift() ?? (await source.next()).value)
      yield* await send("writeExport", [block.bytes]);
    yield* await send("finishExport");
  } finally {
    forget();
    await session.close();
  }
}
