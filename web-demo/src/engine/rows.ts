/** A result of any length. Its pages are Arrow in Blobs, which the browser keeps outside the tab and moves to disk. */

import { type RecordBatch, Table, tableFromIPC, tableToIPC, type Vector } from "apache-arrow";
import type { Cell, Column, Span } from "../protocol.js";
import { Profile } from "./profile.js";
import { cellOf, valueAt } from "./values.js";

const DECODED_PAGES = 3;
const CELL_CHARACTERS = 200;
const WHOLE_CHARACTERS = 100_000;

interface Page extends Span {
  readonly blob: Blob;
}

async function decode({ blob }: Page): Promise<RecordBatch> {
  return tableFromIPC(await blob.arrayBuffer()).batches[0] as RecordBatch;
}

export class Rows {
  readonly #pages: Page[] = [];
  readonly #decoded = new Map<Page, RecordBatch>();
  #profiles: Profile[] | undefined;
  length = 0;

  get columns(): Column[] {
    return this.#profiles?.map((profile) => profile.column) ?? [];
  }

  async add(batch: RecordBatch): Promise<void> {
    this.#profiles ??= batch.schema.fields.map((field) => new Profile(field));
    if (batch.numRows === 0) return;
    for (const [index, profile] of this.#profiles.entries()) profile.add(batch.getChildAt(index) as Vector);
    const blob = new Blob([tableToIPC(new Table(batch)) as Uint8Array<ArrayBuffer>]);
    // A read waits until the bytes have left the tab, and fails if there was no room for them.
    await blob
      .slice(-1)
      .arrayBuffer()
      .catch(() => Promise.reject(new Error("The browser has no room for these rows. Narrow the filter")));
    this.#pages.push({ start: this.length, end: (this.length += batch.numRows), blob });
  }

  async *batches(): AsyncGenerator<RecordBatch> {
    for (const page of this.#pages) yield decode(page);
  }

  async cells(rows: Span, columns: Span, limit = CELL_CHARACTERS, pretty = false): Promise<Cell[][]> {
    const cells: Cell[][] = [];
    for (const page of this.#pages.filter(({ start, end }) => start < rows.end && end > rows.start)) {
      const batch = await this.#recent(page);
      const shown = batch.schema.fields
        .slice(columns.start, columns.end)
        .map((field, index) => ({ field, vector: batch.getChildAt(columns.start + index) as Vector }));
      for (let row = Math.max(rows.start, page.start); row < Math.min(rows.end, page.end); row++)
        cells.push(
          shown.map(({ field, vector }) => cellOf(field, valueAt(field, vector, row - page.start), limit, pretty)),
        );
    }
    return cells;
  }

  async wholeRow(row: number): Promise<Cell[]> {
    const [cells = []] = await this.cells(
      { start: row, end: row + 1 },
      { start: 0, end: Infinity },
      WHOLE_CHARACTERS,
      true,
    );
    return cells;
  }

  async #recent(page: Page): Promise<RecordBatch> {
    const batch = this.#decoded.get(page) ?? (await decode(page));
    this.#decoded.delete(page);
    this.#decoded.set(page, batch);
    for (const old of [...this.#decoded.keys()].slice(0, -DECODED_PAGES)) this.#decoded.delete(old);
    return batch;
  }
}
