import * as arrow from "apache-arrow";
import { OBJECT_ID_BYTES, objectIdRoom } from "../../bson/values.js";
import { BSON } from "../../runtime/bson.js";
import { fixedAt, textAt } from "../cells.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";
import { TYPE_KEY } from "./kind.js";

/** By character code; -1 for what is no hex digit. */
const DIGITS = Int8Array.from({ length: 256 }, (_, code) => "0123456789abcdef".indexOf(String.fromCharCode(code)));

/** Makes no string where the text is as we write it. */
function objectIdAt(data: arrow.Data, row: number): BSON.ObjectId {
  const text: Uint8Array = data.values;
  const start: number = data.valueOffsets[row];
  const bytes = objectIdRoom();
  let isHex = data.valueOffsets[row + 1] - start === 2 * OBJECT_ID_BYTES;
  for (let index = 0, at = start; isHex && index < OBJECT_ID_BYTES; index++, at += 2) {
    const byte = ((DIGITS[text[at] as number] as number) << 4) | (DIGITS[text[at + 1] as number] as number);
    bytes[index] = byte;
    isHex = byte >= 0;
  }
  return new BSON.ObjectId(isHex ? bytes : textAt(data, row));
}

export const objectId: Kind = {
  bsonType: "objectId",
  width: 4,
  bsonBytes: 12,
  arrow: () => new arrow.Utf8(),
  recognize: ({ type, metadata }) =>
    arrow.DataType.isUtf8(type) && metadata.get(TYPE_KEY) === "objectId" ? { kind: "objectId" } : undefined,
  reader: (_, data) => (row) => objectIdAt(data, row),
  sortsAsColumn: () => true,
  toSpec: () => ({ kind: "objectid" }),
  fromSpec: { objectid: (spec) => Types.ObjectId(spec) },
  source: () => "Types.ObjectId()",
};

export const objectIdBytes: Kind = {
  bsonType: "objectId",
  width: 12,
  bsonBytes: 8,
  arrow: () => new arrow.FixedSizeBinary(12),
  recognize: ({ type, metadata }) =>
    arrow.DataType.isFixedSizeBinary(type) && metadata.get(TYPE_KEY) === "objectId"
      ? { kind: "objectIdBytes" }
      : undefined,
  reader: (_, data) => (row) => new BSON.ObjectId(fixedAt(data, row)),
  toSpec: () => ({ kind: "objectid", as: "bytes" }),
  source: () => 'Types.ObjectId({ as: "bytes" })',
};
