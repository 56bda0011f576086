/** Arrow columns, the library's or DuckDB's, as values and as cells. */

import { type Data, DataType, type Field, type Timestamp, type Vector } from "apache-arrow";
import { Binary, ObjectId, UUID } from "bson";
import { decodeAny } from "xlr8-wasm";
import type { Cell } from "../protocol.js";
import { cut, Literal, written } from "./shell.js";

const MAX_DATE = 8.64e15;
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export const bsonType = (field: Field): string | undefined => field.metadata.get("xlr8:type");

/** DuckDB drops metadata, so an Any column is also known by its children. */
export function isMixed(field: Field): boolean {
  const names = DataType.isStruct(field.type) ? field.type.children.map(({ name }) => name) : [];
  return bsonType(field) !== "object" && names[0] === "float_value" && names[12] === "null_value";
}

/** Columns here are of one batch, so of one chunk. */
export const dataOf = (vector: Vector): Data => vector.data[0] as Data;

const flooredBy = (ticks: bigint, by: bigint): number => Number((ticks < 0n ? ticks - by + 1n : ticks) / by);

/** Arrow's getter throws for far dates. Digits below a millisecond are dropped, and a date past JavaScript's is NaN. */
export function timeAt(vector: Vector, row: number): number {
  const ticks: bigint = dataOf(vector).values[row];
  const { unit } = vector.type as Timestamp;
  const time = unit <= 1 ? Number(ticks) * (unit ? 1 : 1000) : flooredBy(ticks, unit === 2 ? 1000n : 1_000_000n);
  return Math.abs(time) <= MAX_DATE ? time : Number.NaN;
}

function withPoint(integer: bigint, scale: number): string {
  if (scale <= 0) return String(integer * 10n ** BigInt(-scale));
  const digits = String(integer < 0n ? -integer : integer).padStart(scale + 1, "0");
  return `${integer < 0n ? "-" : ""}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

export function decimalAt(vector: Vector, row: number): string {
  const words: Uint32Array = vector.get(row);
  const integer = words.reduceRight((sum, word) => (sum << 32n) | BigInt(word), 0n);
  return withPoint(BigInt.asIntN(32 * words.length, integer), vector.type.scale);
}

function dateAt(vector: Vector, row: number): Date | Literal {
  const time = timeAt(vector, row);
  return Number.isNaN(time) ? new Literal(`new Date(${dataOf(vector).values[row]})`, "date") : new Date(time);
}

/** Arrow's getter drops a leading U+FEFF. */
function scalarAt(vector: Vector, row: number) {
  if (!DataType.isUtf8(vector.type)) return vector.get(row);
  const { values, valueOffsets } = dataOf(vector);
  return utf8.decode(values.subarray(valueOffsets[row], valueOffsets[row + 1]));
}

function intervalOf([months = 0, days = 0, low = 0, high = 0]: Int32Array): string {
  const parts = { months, days, seconds: (high * 2 ** 32 + (low >>> 0)) / 1e9 };
  const named = Object.entries(parts).flatMap(([unit, amount]) => (amount ? [`${amount} ${unit}`] : []));
  return named.join(" ") || "0 seconds";
}

function structAt(field: Field, vector: Vector, row: number): unknown {
  const children: Field[] = field.type.children;
  const childAt = (index: number): Vector => vector.getChildAt(index) as Vector;
  if (!isMixed(field))
    return new Map(children.map((child, index) => [child.name, valueAt(child, childAt(index), row)]));
  const set = children.findIndex((_, index) => childAt(index).isValid(row));
  const child = children[set];
  if (!child) return undefined;
  if (DataType.isTimestamp(child.type)) return dateAt(childAt(set), row);
  return decodeAny({ [child.name]: scalarAt(childAt(set), row) }, { promoteValues: false });
}

/** Undefined where a typed column is null, which stands for null or missing, and where a mixed field is missing. */
export function valueAt(field: Field, vector: Vector, row: number): unknown {
  const { type } = field;
  if (!vector.isValid(row) || DataType.isNull(type)) return undefined;
  if (DataType.isTimestamp(type)) return dateAt(vector, row);
  if (DataType.isDecimal(type)) return new Literal(decimalAt(vector, row), "number");
  if (DataType.isStruct(type)) return structAt(field, vector, row);
  if (DataType.isList(type) || DataType.isFixedSizeList(type) || DataType.isMap(type)) {
    const { valueOffsets, stride } = dataOf(vector);
    const [start, end] = valueOffsets ? valueOffsets.subarray(row, row + 2) : [row * stride, (row + 1) * stride];
    const [item, items] = [type.children[0] as Field, vector.getChildAt(0) as Vector];
    return Array.from({ length: end - start }, (_, index) => valueAt(item, items, start + index));
  }
  const value = scalarAt(vector, row);
  if (DataType.isDate(type)) return new Literal(new Date(value).toJSON()?.split("T")[0] ?? "infinity", "date");
  if (DataType.isTime(type))
    return new Literal(new Date(Number(value) * 1000 ** (1 - type.unit)).toISOString().slice(11, -1), "date");
  if (DataType.isInterval(type)) return new Literal(intervalOf(value), "date");
  if (bsonType(field) === "objectId") return new ObjectId(value);
  if (bsonType(field) === "uuid") return new UUID(value);
  return value instanceof Uint8Array ? new Binary(value, Number(field.metadata.get("xlr8:subtype") ?? 0)) : value;
}

/** The header tells a typed column's type, so its text and dates go bare. All else is in shell syntax. */
export function cellOf(field: Field, value: unknown, limit: number, pretty = false): Cell {
  if (value === undefined) return { text: "", kind: "absent" };
  if (isMixed(field)) return written(value, limit, pretty);
  if (typeof value === "string" && value.trim() !== "") return { text: cut(value, limit), kind: "text" };
  if (value instanceof Date)
    return {
      text: value
        .toISOString()
        .replace("T", " ")
        .replace(/(\.000)?Z/, ""),
      kind: "date",
    };
  return written(value, limit, pretty);
}
