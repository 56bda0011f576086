import type { Data, DataType, Field } from "apache-arrow";
import type { TypeSpec } from "../spec.js";
import type { ColumnType, TypeShape } from "../types.js";

export type RowReader = (row: number) => unknown;

/** The metadata key that names a field's BSON type. */
export const TYPE_KEY = "xlr8:type";

/** The table's own functions, for a kind that holds other types. */
export interface Nested {
  arrowField(name: string, type: TypeShape): Field;
  typeOfField(field: Field): TypeShape | undefined;
  columnReader(type: TypeShape, data: Data): RowReader;
  typeToSpec(type: TypeShape): TypeSpec;
  typeFromSpec(spec: TypeSpec | undefined, name: string, depth: number): ColumnType;
  typeToSource(type: TypeShape, indent: string): string;
}

/** All that TypeScript knows of one kind of column. */
export interface Kind<Type = TypeShape> {
  /** What `TYPE_KEY` says of it. */
  readonly bsonType: string;
  /** Bytes that a row takes even when it is null. */
  readonly width: number;
  /** A guess at the size of a value as BSON. */
  readonly bsonBytes: number;
  arrow(type: Type, nested: Nested): DataType;
  metadata?(type: Type): [key: string, value: string];
  /** The type of an Arrow field, if it is of this kind. */
  recognize?(field: Field, nested: Nested): TypeShape | undefined;
  /** Reads values in the driver's types. It is not asked for a null. */
  reader(type: Type, data: Data, nested: Nested): RowReader;
  /** What `documents()` gives for a null row, if not null. */
  readonly nullIsMissing?: true;
  /** Whether the column's values sort just as the documents' did. */
  sortsAsColumn?(type: Type): boolean;
  /** Without this, a schema file has the type as it is. */
  toSpec?(type: Type, nested: Nested): TypeSpec;
  /** By the `kind` in a schema file. */
  readonly fromSpec?: Record<string, (spec: TypeSpec, nested: Nested, name: string, depth: number) => ColumnType>;
  /** The call of `Types` that makes it, as `xlr8 schema --format ts` prints it. */
  source(type: Type, indent: string, nested: Nested): string;
}

export type TypeOfKind<Name extends TypeShape["kind"]> = TypeShape & { kind: Name };
