import * as arrow from "apache-arrow";
import { printable } from "../../util/printable.js";
import { objectReader } from "../cells.js";
import type { FieldSpec } from "../spec.js";
import type { ColumnType } from "../types.js";
import { invalidSchema, structOf } from "../types.js";
import type { Kind, Nested, TypeOfKind } from "./kind.js";

/** A name as the key of an object literal. Control characters are escaped, so that it is safe to print. */
export function sourceKey(name: string): string {
  if (name === "__proto__") return '["__proto__"]';
  return /^[a-z_$][\w$]*$/i.test(name) ? name : printable(JSON.stringify(name));
}

export function membersFromSpec(fields: unknown, nested: Nested, depth: number): [string, ColumnType][] {
  if (!Array.isArray(fields)) throw invalidSchema('A schema spec needs "fields", an array');
  return fields.map((field: FieldSpec | null, index) => {
    if (typeof field?.name !== "string") throw invalidSchema(`Field ${index + 1} of the spec has no "name"`);
    return [field.name, nested.typeFromSpec(field, field.name, depth)];
  });
}

export const struct: Kind<TypeOfKind<"struct">> = {
  bsonType: "object",
  width: 4,
  bsonBytes: 8,
  arrow: ({ members }, nested) => new arrow.Struct(members.map(({ name, type }) => nested.arrowField(name, type))),
  recognize({ type }, nested) {
    if (!arrow.DataType.isStruct(type)) return undefined;
    const members = (type.children as arrow.Field[]).flatMap((child) => {
      const member = nested.typeOfField(child);
      return member ? [{ name: child.name, type: member }] : [];
    });
    return members.length === type.children.length ? { kind: "struct", members } : undefined;
  },
  reader: ({ members }, data, nested) =>
    objectReader(
      members.map(({ name, type }, index) => [[name], nested.columnReader(type, data.children[index] as arrow.Data)]),
    ),
  toSpec: ({ members }, nested) => ({
    kind: "struct",
    fields: members.map(({ name, type }) => ({ name, ...nested.typeToSpec(type) })),
  }),
  fromSpec: { struct: ({ fields }, nested, _, depth) => structOf(membersFromSpec(fields, nested, depth + 1)) },
  source({ members }, indent, nested) {
    const inner = `${indent}  `;
    const lines = members.map(({ name, type }) => `${inner}${sourceKey(name)}: ${nested.typeToSource(type, inner)},\n`);
    return `Types.Struct({\n${lines.join("")}${indent}})`;
  },
};
