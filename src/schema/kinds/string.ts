import * as arrow from "apache-arrow";
import { textAt } from "../cells.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";
import { TYPE_KEY } from "./kind.js";

export const string: Kind = {
  bsonType: "string",
  width: 4,
  bsonBytes: 24,
  arrow: () => new arrow.Utf8(),
  recognize: ({ type, metadata }) =>
    arrow.DataType.isUtf8(type) && metadata.get(TYPE_KEY) !== "objectId" ? { kind: "string" } : undefined,
  reader: (_, data) => (row) => textAt(data, row),
  sortsAsColumn: () => true,
  fromSpec: { string: Types.String },
  source: () => "Types.String()",
};
