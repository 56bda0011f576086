/** Values in the syntax of MongoDB's shell. */

import { Binary, BSONRegExp, type BSONValue, EJSON } from "bson";
import type { Cell, Kind } from "../protocol.js";
import { dateText, keyText } from "../syntax.js";

const LINE_CHARACTERS = 60;

/** A value that is text already. */
export class Literal implements Cell {
  constructor(
    readonly text: string,
    readonly kind: Kind,
  ) {}
}

export const cut = (text: string, limit: number): string =>
  text.length > limit ? `${text.slice(0, limit).replace(/[\ud800-\udbff]$/, "")}…` : text;

/** A large double gets an exponent, since its digits alone would read as an integer that it is not. */
function numberText(value: number | bigint): string {
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) return value.toExponential();
  return Object.is(value, -0) ? "-0" : String(value);
}

function bsonCell(value: BSONValue, limit: number): Cell {
  const type = value._bsontype;
  if (type === "ObjectId") return { text: `ObjectId("${value}")`, kind: "id" };
  if (type === "Int32" || type === "Double") return scalarCell(value.valueOf(), limit) as Cell;
  if (type === "Long")
    return { text: Number.isSafeInteger(Number(`${value}`)) ? `${value}` : `NumberLong("${value}")`, kind: "number" };
  if (type === "Decimal128") return { text: `NumberDecimal("${value}")`, kind: "number" };
  if (value instanceof Binary) {
    if (value.sub_type === Binary.SUBTYPE_UUID && value.length() === 16)
      return { text: `UUID("${value.toUUID()}")`, kind: "id" };
    const base64 = new Binary(value.value().subarray(0, limit)).toString("base64");
    return { text: `BinData(${value.sub_type}, "${base64}")`, kind: "id" };
  }
  if (value instanceof BSONRegExp) {
    const { pattern, options } = value;
    const call = `BSONRegExp(${JSON.stringify(pattern)}, "${options}")`;
    return { text: /^[^/\r\n]+$/.test(pattern) ? `/${pattern}/${options}` : call, kind: "string" };
  }
  if (/^(MinKey|MaxKey|Timestamp)$/.test(type)) return { text: value.inspect().replace(/^new /, ""), kind: "id" };
  return { text: EJSON.stringify(value, { relaxed: false }), kind: "id" };
}

/** Undefined for arrays and documents. */
function scalarCell(value: unknown, limit: number): Cell | undefined {
  if (value === null || value === undefined) return { text: "null", kind: "null" };
  if (value instanceof Literal) return { ...value };
  if (typeof value === "string") return { text: JSON.stringify(value.slice(0, limit)), kind: "string" };
  if (typeof value === "boolean") return { text: String(value), kind: "boolean" };
  if (typeof value !== "object") return { text: numberText(value as number | bigint), kind: "number" };
  if (value instanceof Date) return { text: dateText(value.getTime()), kind: "date" };
  // A document may have a field called _bsontype, but its prototype has none.
  return Object.getPrototypeOf(value)?._bsontype ? bsonCell(value as BSONValue, limit) : undefined;
}

/** Stops soon after `limit` characters. With an `indent`, what is too long for one line is spread over several. */
function textOf(value: unknown, limit: number, indent?: string): string {
  const scalar = scalarCell(value, limit);
  if (scalar) return scalar.text;
  const line = indent === undefined ? undefined : textOf(value, LINE_CHARACTERS + 1);
  if (line && line.length <= LINE_CHARACTERS) return line;

  const isArray = Array.isArray(value);
  const inner = indent === undefined ? undefined : `${indent}  `;
  const parts: string[] = [];
  let left = limit;
  for (const [key, child] of isArray || value instanceof Map ? value.entries() : Object.entries(value as object)) {
    if (left <= 0) break;
    const label = isArray ? "" : `${keyText(key)}: `;
    const part = label + textOf(child, Math.max(left - label.length - 1, 0), inner);
    parts.push(part);
    left -= part.length + 2;
  }
  const [opening, closing] = isArray ? "[]" : "{}";
  if (inner) return `${opening}\n${inner}${parts.join(`,\n${inner}`)}\n${indent}${closing}`;
  const gap = isArray || parts.length === 0 ? "" : " ";
  return `${opening}${gap}${parts.join(", ")}${gap}${closing}`;
}

export function written(value: unknown, limit: number, pretty: boolean): Cell {
  // Text that stops early is wrong at its end, so more is written than is kept.
  const more = limit + 8;
  const { text, kind } = scalarCell(value, more) ?? {
    text: textOf(value, more, pretty ? "" : undefined),
    kind: "nested",
  };
  return { text: cut(text, limit), kind };
}
