/** One of the driver's values as a CSV cell. The core writes the common ones itself, to the same bytes. */

import { bsonTypeOf, isDate } from "../bson/values.js";
import { BSON } from "../runtime/bson.js";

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
