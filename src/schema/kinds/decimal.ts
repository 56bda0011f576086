import * as arrow from "apache-arrow";
import { BSON } from "../../runtime/bson.js";
import { Types } from "../types.js";
import type { Kind, TypeOfKind } from "./kind.js";

function decimalAt(data: arrow.Data, row: number, scale: number): string {
  let integer = 0n;
  for (let word = 3; word >= 0; word--) integer = (integer << 32n) | BigInt(data.values[row * 4 + word]);
  return `${BigInt.asIntN(128, integer)}E${-scale}`;
}

export const decimal: Kind<TypeOfKind<"decimal">> = {
  bsonType: "decimal",
  width: 16,
  bsonBytes: 8,
  arrow: ({ scale, precision }) => new arrow.Decimal(scale, precision, 128),
  recognize: ({ type }) =>
    arrow.DataType.isDecimal(type) ? { kind: "decimal", precision: type.precision, scale: type.scale } : undefined,
  reader:
    ({ scale }, data) =>
    (row) =>
      BSON.Decimal128.fromStringWithRounding(decimalAt(data, row, scale)),
  fromSpec: { decimal: ({ precision, scale }) => Types.Decimal(precision as number, scale as number) },
  source: ({ precision, scale }) => `Types.Decimal(${precision}, ${scale})`,
};
