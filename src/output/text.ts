/** JSON Lines and CSV, as streams of bytes. */

import type { Data } from "apache-arrow";
import { bsonTypeOf, isDate } from "../bson/values.js";
import { documentBytes, toBatch } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import type { Compute } from "../core/pool.js";
import type { Rows } from "../execution/assemble.js";
import { BSON } from "../runtime/bson.js";
import { columnReader } from "../schema/kinds/table.js";
import { columnNames } from "../schema/layout.js";
import type { Scope } from "../util/scope.js";

/** Relaxed Extended JSON, as `mongoexport` writes it. The blocks must hold whole documents. */
export async function* jsonLines({ blocks }: Rows, compute: Compute, scope: Scope): AsyncGenerator<Uint8Array> {
  for await (const block of blocks) {
    yield* (await scope.until(compute.run("jsonLines", null, [documentBytes(block)], block.bytes.length))).buffers;
  }
}

/** Quoted always. A spreadsheet would run text that starts like a formula, unless an apostrophe comes first. */
function csvText(text: string): string {
  return `"${/^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;
}

/** The driver's relaxed JSON would round these. */
function withExactLongs(value: unknown): unknown {
  if (bsonTypeOf(value) === "Long") return { $numberLong: String(value) };
  if (Array.isArray(value)) return value.map(withExactLongs);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value as object).map(([name, child]) => [name, withExactLongs(child)]));
}

export function csvCell(value: unknown): string {
  if (value === null || value === undefined) return "";
  if (typeof value === "string") return csvText(value);
  if (typeof value !== "object" || /^(Long|Decimal128)$/.test(bsonTypeOf(value) ?? "")) return String(value);
  if (isDate(value)) return value.toJSON() ?? "Invalid Date";
  if (value instanceof BSON.ObjectId || value instanceof BSON.UUID) return csvText(value.toString());
  return csvText(BSON.EJSON.stringify(withExactLongs(value)));
}

export async function* csvBytes({ blocks, layout }: Rows): AsyncGenerator<Uint8Array> {
  const encoder = new TextEncoder();
  const pacer = new Pacer();
  yield encoder.encode(`${columnNames(layout.columns).map(csvText).join(",")}\r\n`);
  for await (const block of blocks) {
    const { children } = toBatch(block, layout.columns.length).data;
    const readers = layout.columns.map(({ type }, place) => columnReader(type, children[place] as Data));
    let text = "";
    for (let row = 0; row < block.rows; row++) {
      // A line with nothing on it would be skipped by most readers.
      text += `${readers.map((read) => csvCell(read(row))).join(",") || '""'}\r\n`;
      if (!pacer.isDue() && row < block.rows - 1) continue;
      yield encoder.encode(text);
      text = "";
      await pacer.pause();
    }
  }
}
