import * as arrow from "apache-arrow";
import { driverBytes } from "../../bson/values.js";
import { BSON } from "../../runtime/bson.js";
import { Types } from "../types.js";
import type { Kind, TypeOfKind } from "./kind.js";

function decimalAt(data: arrow.Data, row: number, scale: number): string {
  let integer = 0n;
  for (let word = 3; word >= 0; word--) integer = (integer << 32n) | BigInt(data.values[row * 4 + word]);
  return `${BigInt.asIntN(128, integer)}E${-scale}`;
}

const EXPONENT_BIAS = 6176;
const SIGN = 0x8000;

/** Parsing text is slow, so digits that are a safe integer are put straight into the bits of a Decimal128. */
function decimalReader(data: arrow.Data, scale: number): (row: number) => BSON.Decimal128 {
  const words: Uint32Array = data.values;
  return (row) => {
    const high = (words[row * 4 + 1] as number) | 0;
    const digits = high * 2 ** 32 + (words[row * 4] as number);
    const extension = high < 0 ? 0xffff_ffff : 0;
    if (!Number.isSafeInteger(digits) || words[row * 4 + 2] !== extension || words[row * 4 + 3] !== extension)
      return BSON.Decimal128.fromStringWithRounding(decimalAt(data, row, scale));
    const bytes = driverBytes(16);
    for (let at = 0, rest = Math.abs(digits); at < 14; at++, rest = Math.floor(rest / 256)) bytes[at] = rest & 0xff;
    const top = (high < 0 ? SIGN : 0) | ((EXPONENT_BIAS - scale) << 1);
    bytes[14] = top & 0xff;
    bytes[15] = top >> 8;
    return new BSON.Decimal128(bytes);
  };
}

export const decimal: Kind<TypeOfKind<"decimal">> = {
  bsonType: "decimal",
  width: 16,
  bsonBytes: 8,
  arrow: ({ scale, precision }) => new arrow.Decimal(scale, precision, 128),
  recognize: ({ type }) =>
    arrow.DataType.isDecimal(type) ? { kind: "decimal", precision: type.precision, scale: type.scale } : undefined,
  reader: ({ scale }, data) => decimalReader(data, scale),
  fromSpec: { decimal: ({ precision, scale }) => Types.Decimal(precision as number, scale as number) },
  source: ({ precision, scale }) => `Types.Decimal(${precision}, ${scale})`,
};
