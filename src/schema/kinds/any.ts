import * as arrow from "apache-arrow";
import { ANY_CHILD_NAMES, ANY_CHILDREN, anyChildAt, decodeAnyChild } from "../any.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";
import { TYPE_KEY } from "./kind.js";
import { float } from "./numbers.js";
import { string } from "./string.js";

// Python XLR8 writes this beside each Any field. Nothing here reads it.
const ANY_VARIANTS = ["int64", "float64", "bool", "string", "timestamp_ms_utc", "json_blob"];

/** Python XLR8's Any has no metadata, and lacks the last child. */
function isAny(type: arrow.DataType): boolean {
  const children: arrow.Field[] = type.children ?? [];
  return children.length >= 13 && children.every((child, index) => child.name === ANY_CHILD_NAMES[index]);
}

export const any: Kind = {
  bsonType: "any",
  width: 62,
  bsonBytes: 24,
  arrow: () => new arrow.Struct(ANY_CHILDREN.map(([name, child]) => new arrow.Field(name, child(), true))),
  recognize: ({ type, metadata }) =>
    arrow.DataType.isStruct(type) && metadata.get(TYPE_KEY) !== "object" && isAny(type) ? { kind: "any" } : undefined,
  reader(_, data) {
    const children = data.children
      .map((child, index) => ({ child, name: ANY_CHILD_NAMES[index] ?? "" }))
      .filter(({ child }) => child.nullCount < child.length);
    return (row) => {
      const set = children.find(({ child }) => child.getValid(row));
      return set && decodeAnyChild(set.name, anyChildAt(set.child, row), true);
    };
  },
  nullIsMissing: true,
  toSpec: () => ({ kind: "any", any_layout: { variants: ANY_VARIANTS.map((name, id) => ({ name, id })) } }),
  fromSpec: { any: Types.Any },
  source: () => "Types.Any()",
};

/** What `anyAs` makes of it. Once written, such a column is a plain one. */
function collapsed({ bsonType, width, arrow, reader }: Kind): Kind {
  return { bsonType, width, arrow, reader, bsonBytes: 8, source: any.source };
}

export const anyFloat = collapsed(float);
export const anyString = collapsed(string);
