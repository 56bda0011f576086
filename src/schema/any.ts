import * as arrow from "apache-arrow";
import { binaryFromBase64, type DecodeOptions, parseEjson } from "../bson/ejson.js";
import { promoteLong, promoteRegex } from "../bson/values.js";
import { messageOf, Xlr8Error } from "../errors.js";
import { BSON } from "../runtime/bson.js";
import { bitAt, textAt } from "./cells.js";

/** One row of an Any column. Exactly one child is not null. */
export interface AnyValue {
  float_value: number | null;
  int32_value: number | null;
  int64_value: bigint | null;
  string_value: string | null;
  objectid_value: string | null;
  decimal128_value: string | null;
  regex_value: string | null;
  binary_value: string | null;
  document_value: string | null;
  array_value: string | null;
  bool_value: boolean | null;
  /** Milliseconds since 1970. */
  datetime_value: number | null;
  null_value: boolean | null;
  ejson_value: string | null;
}

export const ANY_CHILDREN: readonly (readonly [string, () => arrow.DataType])[] = [
  ["float_value", () => new arrow.Float64()],
  ["int32_value", () => new arrow.Int32()],
  ["int64_value", () => new arrow.Int64()],
  ["string_value", () => new arrow.Utf8()],
  ["objectid_value", () => new arrow.Utf8()],
  ["decimal128_value", () => new arrow.Utf8()],
  ["regex_value", () => new arrow.Utf8()],
  ["binary_value", () => new arrow.Utf8()],
  ["document_value", () => new arrow.Utf8()],
  ["array_value", () => new arrow.Utf8()],
  ["bool_value", () => new arrow.Bool()],
  ["datetime_value", () => new arrow.Timestamp(arrow.TimeUnit.MILLISECOND, null)],
  ["null_value", () => new arrow.Bool()],
  ["ejson_value", () => new arrow.Utf8()],
];

export const ANY_CHILD_NAMES: readonly string[] = ANY_CHILDREN.map(([name]) => name);

export function anyChildAt(child: arrow.Data, row: number): unknown {
  if (arrow.DataType.isUtf8(child.type)) return textAt(child, row);
  if (arrow.DataType.isBool(child.type)) return bitAt(child, row);
  return arrow.DataType.isTimestamp(child.type) ? Number(child.values[row]) : child.values[row];
}

/** The value that one child of an Any struct stands for. */
export function decodeAnyChild(name: string, stored: unknown, promote: boolean): unknown {
  const text = stored as string;
  switch (name) {
    case "float_value":
      return promote ? stored : new BSON.Double(stored as number);
    case "int32_value":
      return promote ? stored : new BSON.Int32(stored as number);
    case "int64_value":
      return promote ? promoteLong(BigInt(stored as bigint)) : BSON.Long.fromBigInt(BigInt(stored as bigint));
    case "objectid_value":
      return new BSON.ObjectId(text);
    case "decimal128_value":
      return BSON.Decimal128.fromString(text);
    case "regex_value":
      return promote ? promoteRegex(text, "") : new BSON.BSONRegExp(text);
    case "binary_value":
      return binaryFromBase64(text, 0);
    case "document_value":
    case "array_value":
    case "ejson_value":
      return parseEjson(text, promote);
    case "datetime_value":
      return new Date(Number(stored));
    case "null_value":
      return null;
    default:
      return stored;
  }
}

/** The value in a row of an Any column, in the driver's types. A null row, which is a missing field, gives undefined. */
export function decodeAny(row: Partial<AnyValue> | null | undefined, options: DecodeOptions = {}): unknown {
  if (row === null || row === undefined) return undefined;
  for (const name of ANY_CHILD_NAMES) {
    const stored = row[name as keyof AnyValue];
    if (stored === null || stored === undefined || (name === "null_value" && !stored)) continue;
    try {
      return decodeAnyChild(name, stored, options.promoteValues ?? true);
    } catch (cause) {
      throw new Xlr8Error("TYPE_MISMATCH", `An Any value has an unreadable ${name}: ${messageOf(cause)}`, { cause });
    }
  }
  throw new Xlr8Error("TYPE_MISMATCH", "This is not a row of an Any column: none of its children is set");
}
