import * as arrow from "apache-arrow";
import { bitAt } from "../cells.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";

export const bool: Kind = {
  bsonType: "bool",
  width: 1,
  bsonBytes: 1,
  arrow: () => new arrow.Bool(),
  recognize: ({ type }) => (arrow.DataType.isBool(type) ? { kind: "bool" } : undefined),
  reader: (_, data) => (row) => bitAt(data, row),
  fromSpec: { bool: Types.Bool },
  source: () => "Types.Bool()",
};
