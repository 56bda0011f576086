import type { Block } from "../core/blocks.js";
import { LOCAL_BYTES } from "../core/pool.js";
import type { Compression } from "../core/protocol.js";
import type { Context } from "../execution/context.js";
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
  let written = 0;
  const send = async (name: "writeExport" | "finishExport", buffers?: Uint8Array[]): Promise<void> => {
    const [bytes] = (await context.until(session.run(name, { id }, buffers))).buffers;
    if (bytes?.length) await output.write(bytes);
    written += bytes?.length ?? 0;
  };
  try {
    await session.run("startExport", { id, job: { layout, ...settings, rowGroupBytes: context.budget.rowGroupBytes } });
    for (let block = first.shift(); block; block = first.shift() ?? (await source.next()).value)
      await send("writeExport", [block.bytes]);
    await send("finishExport");
    return written;
  } finally {
    await session.close();
  }
}
