import * as arrow from "apache-arrow";
import { sameData } from "../layout.js";
import type { ColumnType } from "../types.js";
import { Types } from "../types.js";
import type { Kind, TypeOfKind } from "./kind.js";

/** Python XLR8's names for lists of these. */
const SHORT_LISTS: Record<string, () => ColumnType> = {
  "list:float": Types.Float,
  "list:int": Types.Int,
  "list:string": Types.String,
  "list:bool": Types.Bool,
  "list:datetime": Types.DateTime,
  "list:objectid": Types.ObjectId,
};

export const list: Kind<TypeOfKind<"list">> = {
  bsonType: "array",
  width: 4,
  bsonBytes: 128,
  arrow: ({ item }, nested) => new arrow.List(nested.arrowField("item", item)),
  recognize({ type }, nested) {
    const item = arrow.DataType.isList(type) ? nested.typeOfField(type.valueField) : undefined;
    return item && { kind: "list", item };
  },
  reader(type, data, nested) {
    const item = nested.columnReader(type.item, data.children[0] as arrow.Data);
    return (row) => {
      const items: unknown[] = [];
      for (let at: number = data.valueOffsets[row]; at < data.valueOffsets[row + 1]; at++) items.push(item(at));
      return items;
    };
  },
  toSpec({ item }, nested) {
    const short = Object.entries(SHORT_LISTS).find(([, make]) => sameData(make(), item));
    return short ? { kind: short[0] } : { kind: "list", item: nested.typeToSpec(item) };
  },
  fromSpec: {
    list: ({ item }, nested, name, depth) => Types.List(nested.typeFromSpec(item, name, depth + 1)),
    ...Object.fromEntries(Object.entries(SHORT_LISTS).map(([kind, item]) => [kind, () => Types.List(item())])),
  },
  source: ({ item }, indent, nested) => `Types.List(${nested.typeToSource(item, indent)})`,
};
