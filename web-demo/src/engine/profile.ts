/** What one column holds, counted over every row. */

import { DataType, type Field, Type, type Vector } from "apache-arrow";
import type { Column } from "../protocol.js";
import { holdsIds, numberReader, timeReader } from "./readers.js";
import { bsonType, cellOf, isMixed, valueAt } from "./values.js";

const MEASURED_ROWS = 60;
const MEASURED_CHARACTERS = 60;

const BY_BSON_TYPE: Record<string, string> = { objectId: "ObjectId", uuid: "UUID" };
const BY_ARROW_TYPE: Partial<Record<Type, string>> = {
  [Type.Utf8]: "string",
  [Type.Dictionary]: "string",
  [Type.Bool]: "boolean",
  [Type.Int]: "integer",
  [Type.Float]: "double",
  [Type.Timestamp]: "date",
  [Type.Struct]: "document",
};
const BY_CHILD: Record<string, string> = {
  float: "double",
  objectid: "ObjectId",
  decimal128: "decimal",
  bool: "boolean",
  datetime: "date",
  ejson: "other",
};

function typeName(field: Field): string {
  if (isMixed(field)) return "mixed";
  if (DataType.isList(field.type)) return `array of ${typeName(field.type.valueField)}`;
  const { typeId } = field.type as DataType;
  return BY_BSON_TYPE[bsonType(field) ?? ""] ?? BY_ARROW_TYPE[typeId] ?? Type[typeId].toLowerCase();
}

export class Profile {
  readonly #field: Field;
  readonly #column: Column;
  readonly #mix = new Map<string, number>();

  constructor(field: Field) {
    const { name } = field;
    const path: string[] = JSON.parse(field.metadata.get("xlr8:path") ?? "null") ?? name.split(".");
    const addressable = path.every((part) => /^[^.$][^.]*$/.test(part));
    this.#field = field;
    this.#column = { name, type: typeName(field), nulls: 0, addressable, numeric: false, characters: 0 };
  }

  get column(): Column {
    const mix = [...this.#mix].filter(([, rows]) => rows > 0).sort(([, a], [, b]) => b - a);
    return isMixed(this.#field) ? { ...this.#column, mix } : this.#column;
  }

  add(vector: Vector): void {
    const column = this.#column;
    column.nulls += vector.nullCount;
    column.numeric ||= numberReader(this.#field, vector) !== undefined;
    if (isMixed(this.#field)) this.#addTypes(vector);
    if (column.characters === 0) this.#measure(vector);
    this.#addTimes(vector);
  }

  #addTypes(vector: Vector): void {
    const tally = (type: string, rows: number) => this.#mix.set(type, (this.#mix.get(type) ?? 0) + rows);
    tally("missing", vector.nullCount);
    for (const { name } of this.#field.type.children as Field[]) {
      const rows = vector.length - (vector.getChild(name) as Vector).nullCount;
      const type = name.replace("_value", "");
      tally(BY_CHILD[type] ?? type, rows);
      if (type === "null") this.#column.nulls += rows;
    }
  }

  #measure(vector: Vector): void {
    for (let row = 0, left = MEASURED_ROWS; row < vector.length && left > 0; row++) {
      if (!vector.isValid(row)) continue;
      const { text } = cellOf(this.#field, valueAt(this.#field, vector, row), MEASURED_CHARACTERS);
      this.#column.characters = Math.max(this.#column.characters, text.length);
      left--;
    }
  }

  #addTimes(vector: Vector): void {
    const read = timeReader(this.#field, vector);
    if (!read) return;
    let { first, last } = this.#column.times ?? { first: Infinity, last: -Infinity };
    for (let row = 0; row < vector.length; row++) {
      const time = read(row);
      if (time < first) first = time;
      if (time > last) last = time;
    }
    if (first <= last) this.#column.times = { first, last, inIds: holdsIds(this.#field) };
  }
}
