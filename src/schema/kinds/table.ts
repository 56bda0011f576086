/** The one table of column types on this side of the core. A test holds it and the core's together. */

import { type Data, Field } from "apache-arrow";
import type { Column } from "../layout.js";
import { leaves } from "../layout.js";
import type { TypeSpec } from "../spec.js";
import { checkDepth } from "../spec.js";
import type { ColumnType, TypeShape } from "../types.js";
import { invalidSchema } from "../types.js";
import { any, anyFloat, anyString } from "./any.js";
import { binary } from "./binary.js";
import { bool } from "./bool.js";
import { decimal } from "./decimal.js";
import type { Kind, Nested, RowReader, TypeOfKind } from "./kind.js";
import { TYPE_KEY } from "./kind.js";
import { list } from "./list.js";
import { float, int } from "./numbers.js";
import { objectId, objectIdBytes } from "./object-id.js";
import { string } from "./string.js";
import { membersFromSpec, struct } from "./struct.js";
import { timestamp } from "./timestamp.js";
import { uuid } from "./uuid.js";

/** An Arrow field is of the first kind that recognizes it. */
const KINDS: { readonly [Name in TypeShape["kind"]]: Kind<TypeOfKind<Name>> } = {
  string,
  bool,
  int,
  float,
  timestamp,
  objectId,
  objectIdBytes,
  decimal,
  uuid,
  binary,
  any,
  anyFloat,
  anyString,
  list,
  struct,
};

const ALL = Object.values(KINDS) as Kind[];
const FROM_SPEC = new Map(ALL.flatMap(({ fromSpec = {} }) => Object.entries(fromSpec)));
const nested: Nested = { arrowField, typeOfField, columnReader, typeToSpec, typeFromSpec, typeToSource };

export function kindOf(type: TypeShape): Kind {
  return KINDS[type.kind] as Kind;
}

export function arrowField(name: string, type: TypeShape): Field {
  const { arrow, bsonType, metadata } = kindOf(type);
  return new Field(
    name,
    arrow(type, nested),
    true,
    new Map([[TYPE_KEY, bsonType], ...(metadata ? [metadata(type)] : [])]),
  );
}

/** The type that a field was written as, or undefined if it is none of ours. */
export function typeOfField(field: Field): TypeShape | undefined {
  for (const { recognize } of ALL) {
    const type = recognize?.(field, nested);
    if (type) return type;
  }
  return undefined;
}

export function columnReader(type: TypeShape, data: Data): RowReader {
  const { reader, nullIsMissing } = kindOf(type);
  const read = reader(type, data, nested);
  const ifNull = nullIsMissing ? undefined : null;
  return data.nullCount === 0 ? read : (row) => (data.getValid(row) ? read(row) : ifNull);
}

export function typeToSpec(type: TypeShape): TypeSpec {
  return kindOf(type).toSpec?.(type, nested) ?? ({ ...type } as TypeSpec);
}

function typeFromSpec(spec: TypeSpec | undefined, name: string, depth: number): ColumnType {
  checkDepth(depth, name);
  const read = spec && FROM_SPEC.get(spec.kind);
  if (read) return read(spec, nested, name, depth);
  throw invalidSchema(`Field "${name}" has the unknown kind ${JSON.stringify(spec?.kind)}`);
}

export function fieldsFromSpec(fields: unknown): [string, ColumnType][] {
  return membersFromSpec(fields, nested, 0);
}

export function typeToSource(type: TypeShape, indent: string): string {
  return kindOf(type).source(type, indent, nested);
}

/** Bytes that a row takes even when it is all nulls. */
export function rowWidth(columns: readonly Column[]): number {
  return leaves(columns).reduce((sum, { type }) => sum + kindOf(type).width, 1);
}
