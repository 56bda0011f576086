import * as arrow from "apache-arrow";
import { promoteLong } from "../../bson/values.js";
import { int64Reader } from "../cells.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";

export const int: Kind = {
  bsonType: "long",
  width: 8,
  bsonBytes: 8,
  arrow: () => new arrow.Int64(),
  recognize: ({ type }) =>
    arrow.DataType.isInt(type) && type.bitWidth === 64 && type.isSigned ? { kind: "int" } : undefined,
  reader(_, data) {
    const numberAt = int64Reader(data);
    return (row) => {
      const number = numberAt(row);
      return Number.isSafeInteger(number) ? number : promoteLong(data.values[row]);
    };
  },
  sortsAsColumn: () => true,
  toSpec: () => ({ kind: "int64" }),
  fromSpec: { int64: Types.Int },
  source: () => "Types.Int()",
};

export const float: Kind = {
  bsonType: "double",
  width: 8,
  bsonBytes: 8,
  arrow: () => new arrow.Float64(),
  recognize: ({ type }) =>
    arrow.DataType.isFloat(type) && type.precision === arrow.Precision.DOUBLE ? { kind: "float" } : undefined,
  reader: (_, data) => (row) => data.values[row],
  sortsAsColumn: () => true,
  toSpec: () => ({ kind: "float64" }),
  fromSpec: { float64: Types.Float },
  source: () => "Types.Float()",
};
