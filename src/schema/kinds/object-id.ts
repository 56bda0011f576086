import * as arrow from "apache-arrow";
import { BSON } from "../../runtime/bson.js";
import { fixedAt, textAt } from "../cells.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";
import { TYPE_KEY } from "./kind.js";

export const objectId: Kind = {
  bsonType: "objectId",
  width: 4,
  bsonBytes: 12,
  arrow: () => new arrow.Utf8(),
  recognize: ({ type, metadata }) =>
    arrow.DataType.isUtf8(type) && metadata.get(TYPE_KEY) === "objectId" ? { kind: "objectId" } : undefined,
  reader: (_, data) => (row) => new BSON.ObjectId(textAt(data, row)),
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
