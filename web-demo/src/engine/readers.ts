/** Columns as plain numbers, for the chart. Each reader gives NaN for a row that has none. */

import { DataType, type Field, type Vector } from "apache-arrow";
import { bsonType, dataOf, decimalAt, isMixed, timeAt } from "./values.js";

type Reader = (row: number) => number;

const NUMBER_CHILDREN = ["float_value", "int32_value", "int64_value", "decimal128_value"];

function whereValid(vector: Vector, read: Reader): Reader {
  return vector.nullCount === 0 ? read : (row) => (vector.isValid(row) ? read(row) : Number.NaN);
}

export const holdsIds = (field: Field): boolean =>
  field.name === "_id" && bsonType(field) === "objectId" && DataType.isUtf8(field.type);

export function timeReader(field: Field, vector: Vector): Reader | undefined {
  if (holdsIds(field)) {
    const { values, valueOffsets } = dataOf(vector);
    return whereValid(vector, (row) => {
      let seconds = 0;
      for (let at = valueOffsets[row], end = at + 8; at < end; at++)
        seconds = seconds * 16 + (values[at] & 15) + (values[at] > 64 ? 9 : 0);
      return seconds * 1000;
    });
  }
  const dates = isMixed(field) ? vector.getChild("datetime_value") : vector;
  if (!dates || !DataType.isTimestamp(dates.type) || dates.nullCount === dates.length) return undefined;
  return whereValid(dates, (row) => timeAt(dates, row));
}

export function numberReader(field: Field, vector: Vector): Reader | undefined {
  if (isMixed(field)) {
    const children = NUMBER_CHILDREN.map((name) => vector.getChild(name) as Vector);
    const used = children.filter((child) => child.nullCount < child.length);
    return used.length > 0 ? (row) => Number(used.find((child) => child.isValid(row))?.get(row)) : undefined;
  }
  if (DataType.isDecimal(field.type)) return whereValid(vector, (row) => Number(decimalAt(vector, row)));
  const { values } = dataOf(vector);
  const isNumber = DataType.isInt(field.type) || DataType.isFloat(field.type);
  return isNumber ? whereValid(vector, (row) => Number(values[row])) : undefined;
}
