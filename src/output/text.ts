/** JSON Lines and CSV, as streams of bytes. The core writes several blocks at once. */

import type { Data } from "apache-arrow";
import { type Block, documentBytes, toBatch } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import type { Compute } from "../core/pool.js";
import type { Reply } from "../core/protocol.js";
import type { Rows } from "../execution/assemble.js";
import { awaitedLater, inOrder, type Pending } from "../execution/ordered-queue.js";
import type { RowReader } from "../schema/kinds/kind.js";
import { columnReader } from "../schema/kinds/table.js";
import { columnNames, type Layout } from "../schema/layout.js";
import type { Scope } from "../util/scope.js";
import { csvCell } from "./csv-cell.js";

export interface TextSettings {
  /** For the blocks that are being written and the text that waits for its reader. */
  readonly textBytes: number;
}

/** A block and its text together, as a multiple of the block. */
const GROWTH = 3;
const encoder = new TextEncoder();

/** Relaxed Extended JSON, as `mongoexport` writes it. The core has put the lines in place of the documents. */
export async function* jsonLines({ blocks }: Rows): AsyncGenerator<Uint8Array> {
  for await (const block of blocks) yield documentBytes(block);
}

export async function* csvBytes(
  { blocks, layout }: Rows,
  settings: TextSettings,
  compute: Compute,
  scope: Scope,
): AsyncGenerator<Uint8Array> {
  const pacer = new Pacer();
  const start = (block: Block) => {
    const maxBytes = Math.max(GROWTH * block.bytes.length, settings.textBytes >> 3);
    const from = (firstRow: number) =>
      compute.run("csv", { layout, firstRow, maxBytes }, [block.bytes], block.bytes.length);
    const first = awaitedLater(from(0));
    return async function* () {
      for (let row = 0; row < block.rows; ) {
        const reply = await scope.until(row === 0 ? first : from(row));
        yield* withGapsFilled(reply, block, layout, pacer);
        row = reply.report;
      }
    };
  };
  yield encoder.encode(`${columnNames(layout.columns).map(csvCell).join(",")}\r\n`);
  async function* started(): AsyncGenerator<Pending<Uint8Array>> {
    for await (const block of blocks) yield { bytes: GROWTH * block.bytes.length, deliver: start(block) };
  }
  yield* inOrder([started], { width: 1, bytesEach: settings.textBytes }, scope);
}

/** Writes the cells that the core left out: those whose text is whatever the driver makes of them. */
async function* withGapsFilled(
  { buffers }: Reply<"csv">,
  block: Block,
  { columns }: Layout,
  pacer: Pacer,
): AsyncGenerator<Uint8Array> {
  const [bytes, gapBytes] = buffers as [Uint8Array, Uint8Array];
  if (gapBytes.length === 0) return yield bytes;
  const gaps = new DataView(gapBytes.buffer, gapBytes.byteOffset, gapBytes.length);
  const { children } = toBatch(block, columns.length).data;
  const readers = columns.map(({ type }, place) => columnReader(type, children[place] as Data));
  const decoder = new TextDecoder();
  let [text, from] = ["", 0];
  for (let gap = 0; gap < gaps.byteLength; gap += 12) {
    const offset = gaps.getUint32(gap, true);
    const read = readers[gaps.getUint32(gap + 8, true)] as RowReader;
    const cell = csvCell(read(gaps.getUint32(gap + 4, true)));
    // A line with nothing on it would be skipped by most readers.
    text += decoder.decode(bytes.subarray(from, offset)) + (cell || (columns.length === 1 ? '""' : ""));
    from = offset;
    if (!pacer.isDue()) continue;
    yield encoder.encode(text);
    text = "";
    await pacer.pause();
  }
  yield encoder.encode(text + decoder.decode(bytes.subarray(from)));
}
