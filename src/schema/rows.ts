/** Arrow columns back to objects in the driver's types, from the fields' metadata alone. */

import { type Data, DataType, type RecordBatch, type Table } from "apache-arrow";
import { type Document, makeBinary, promoteLong, setField } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { BSON } from "../runtime/bson.js";
import { decodeAnyChild } from "./any.js";
import { ANY_CHILD_NAMES, pathOfField, typeOfField } from "./arrow.js";
import type { TypeShape } from "./types.js";

type Reader = (row: number) => unknown;

// Arrow's own getter drops a leading U+FEFF.
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export function bytesAt(data: Data, row: number): Uint8Array {
  return data.values.subarray(data.valueOffsets[row], data.valueOffsets[row + 1]);
}

const textAt = (data: Data, row: number): string => utf8.decode(bytesAt(data, row));
const fixedAt = (data: Data, row: number): Uint8Array => data.values.slice(row * data.stride, (row + 1) * data.stride);

function bitAt(data: Data, row: number): boolean {
  const bit = data.offset + row;
  return (data.values[bit >> 3] & (1 << (bit & 7))) !== 0;
}

function decimalAt(data: Data, row: number, scale: number): string {
  let integer = 0n;
  for (let word = 3; word >= 0; word--) integer = (integer << 32n) | BigInt(data.values[row * 4 + word]);
  return `${BigInt.asIntN(128, integer)}E${-scale}`;
}

export function anyChildAt(child: Data, row: number): unknown {
  if (DataType.isUtf8(child.type)) return textAt(child, row);
  if (DataType.isBool(child.type)) return bitAt(child, row);
  return DataType.isTimestamp(child.type) ? Number(child.values[row]) : child.values[row];
}

function anyReader(data: Data): Reader {
  const children = data.children
    .map((child, index) => ({ child, name: ANY_CHILD_NAMES[index] ?? "" }))
    .filter(({ child }) => child.nullCount < child.length);
  return (row) => {
    const set = data.getValid(row) ? children.find(({ child }) => child.getValid(row)) : undefined;
    return set && decodeAnyChild(set.name, anyChildAt(set.child, row), true);
  };
}

function valueReader(type: TypeShape, data: Data): Reader {
  switch (type.kind) {
    case "string":
    case "anyString":
      return (row) => textAt(data, row);
    case "bool":
      return (row) => bitAt(data, row);
    case "int":
      return (row) => promoteLong(data.values[row]);
    case "timestamp": {
      const perSecond = { s: 1n, ms: 1000n, us: 1_000_000n, ns: 1_000_000_000n }[type.unit];
      return (row) => new Date(Number((data.values[row] * 1000n) / perSecond));
    }
    case "objectId":
      return (row) => new BSON.ObjectId(textAt(data, row));
    case "objectIdBytes":
      return (row) => new BSON.ObjectId(fixedAt(data, row));
    case "decimal":
      return (row) => BSON.Decimal128.fromStringWithRounding(decimalAt(data, row, type.scale));
    case "uuid":
      return (row) => new BSON.UUID(fixedAt(data, row));
    case "binary":
      return (row) => makeBinary(bytesAt(data, row).slice(), type.subtype);
    case "list": {
      const item = columnReader(type.item, data.children[0] as Data);
      return (row) => {
        const start: number = data.valueOffsets[row];
        return Array.from({ length: data.valueOffsets[row + 1] - start }, (_, index) => item(start + index));
      };
    }
    case "struct":
      return objectReader(
        type.members.map(({ name, type }, index) => [[name], columnReader(type, data.children[index] as Data)]),
      );
    default:
      return (row) => data.values[row];
  }
}

export function columnReader(type: TypeShape, data: Data): Reader {
  if (type.kind === "any") return anyReader(data);
  const read = valueReader(type, data);
  return data.nullCount === 0 ? read : (row) => (data.getValid(row) ? read(row) : null);
}

function objectReader(fields: [readonly string[], Reader][]): (row: number) => Document {
  const groups = new Map<string, [readonly string[], Reader][]>();
  for (const [[name = "", ...rest], read] of fields) groups.set(name, [...(groups.get(name) ?? []), [rest, read]]);
  const members = Array.from(groups, ([name, group]) => ({
    name,
    read: group.find(([rest]) => rest.length === 0)?.[1] ?? objectReader(group),
  }));
  return (row) => {
    const document: Document = {};
    for (const { name, read } of members) {
      const value = read(row);
      if (value !== undefined) setField(document, name, value);
    }
    return document;
  };
}

export function batchReader(batch: RecordBatch): (row: number) => Document {
  return objectReader(
    batch.schema.fields.map((field, index) => {
      const type = typeOfField(field);
      if (!type)
        throw new Xlr8Error("UNSUPPORTED", `Column "${field.name}" has the type ${field.type}, which is none of ours`);
      return [pathOfField(field), columnReader(type, batch.data.children[index] as Data)];
    }),
  );
}

/** The rows of a table that this library wrote, as nested objects in the driver's types. */
export function toDocuments(rows: Table | RecordBatch): Document[] {
  return ("batches" in rows ? rows.batches : [rows]).flatMap((batch) => {
    if (batch.numRows === 0) return [];
    const read = batchReader(batch);
    return Array.from({ length: batch.numRows }, (_, row) => read(row));
  });
}
