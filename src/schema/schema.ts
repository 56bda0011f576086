import type { Schema as ArrowSchema } from "apache-arrow";
import { warnOfUnknown } from "../runtime/unknown-options.js";
import { arrowSchema } from "./arrow.js";
import { fieldsFromSpec, typeToSpec } from "./kinds/table.js";
import { type Column, leaves, styled } from "./layout.js";
import { formatPath, parsePath, samePath } from "./paths.js";
import { checkDepth, type SchemaSpec, SPEC_VERSION } from "./spec.js";
import {
  type ColumnType,
  checkName,
  checkType,
  type Fields,
  invalidSchema,
  type TypeShape,
  type ValueOf,
} from "./types.js";

const MAX_COLUMNS = 10_000;
/** Schema files carry a size for Python XLR8. Nothing here reads it. */
const DEFAULT_AVERAGE_BYTES = 500;

export interface SchemaOptions<F extends Fields> {
  /** Dotted names read nested fields; `\.` is a dot inside a name. A Map keeps names like "1" in order. */
  fields: F | ReadonlyMap<string, ColumnType>;
  /** The date field that queries are split and cached by. */
  timeField?: string | null;
  /** `false` gives struct columns in place of dotted ones. */
  flatten?: boolean;
}

type Head<Name> = Name extends `${string}\\${string}` ? string : Name extends `${infer First}.${string}` ? First : Name;
type Under<F, Parent> = {
  [Name in keyof F as Name extends `${Parent & string}.${infer Rest}` ? Rest : never]: F[Name];
};

/** The object that `documents()` gives for these fields. */
export type RowOf<F> = string extends keyof F
  ? Record<string, unknown>
  : { [Key in Head<keyof F & string>]: Key extends keyof F ? ValueOf<F[Key]> : RowOf<Under<F, Key>> };

/** Plain data behind each schema, out of reach of callers. */
const columnsBySchema = new WeakMap<object, { columns: readonly Column[]; averageBytes?: number }>();

export function columnsOf(schema: Schema): readonly Column[] {
  return columnsBySchema.get(schema)?.columns ?? [];
}

export class Schema<const F extends Fields = Fields> {
  readonly fields: F;
  readonly timeField: string | undefined;
  readonly flatten: boolean;

  constructor(options: SchemaOptions<F>) {
    const fields = options?.fields;
    if (typeof fields !== "object" || fields === null) {
      throw invalidSchema("A schema needs fields: new Schema({ fields: { name: Types.String() } })");
    }
    warnOfUnknown("Schema", options, ["fields", "timeField", "flatten"]);
    const entries = fields instanceof Map ? [...fields] : Object.entries(fields);
    const columns = entries.map(([name, type]): Column => {
      checkName(name, `Field "${name}"`);
      return { path: parsePath(name), type: checkType(type, `Field "${name}"`) };
    });
    checkSize(columns);
    checkOverlaps(columns);
    this.fields = Object.freeze(Object.fromEntries(entries));
    this.timeField = options.timeField ?? undefined;
    this.flatten = options.flatten ?? true;
    if (this.timeField !== undefined) checkTimeField(this.timeField, columns);
    columnsBySchema.set(this, { columns });
  }

  /** Reads what `toSpec()` or Python XLR8's `to_spec()` gave. */
  static fromSpec(spec: unknown): Schema {
    if (typeof spec !== "object" || spec === null)
      throw invalidSchema("A schema spec is an object; parse its JSON first");
    const { version, fields, time_field, flatten, avg_doc_size_bytes } = spec as Partial<SchemaSpec>;
    if (version !== undefined && version !== SPEC_VERSION) {
      throw invalidSchema(`The schema spec has version ${JSON.stringify(version)}; this release reads ${SPEC_VERSION}`);
    }
    const entries = fieldsFromSpec(fields);
    const byName = new Map(entries);
    const repeated = entries.find(([name, type]) => byName.get(name) !== type);
    if (repeated) throw invalidSchema(`Field "${repeated[0]}" is declared twice`);
    const schema = new Schema({ fields: byName, timeField: time_field, flatten });
    columnsBySchema.set(schema, { columns: columnsOf(schema), averageBytes: avg_doc_size_bytes });
    return schema;
  }

  toSpec(): SchemaSpec {
    return {
      version: SPEC_VERSION,
      time_field: this.timeField ?? null,
      avg_doc_size_bytes: columnsBySchema.get(this)?.averageBytes ?? DEFAULT_AVERAGE_BYTES,
      ...(this.flatten ? {} : { flatten: false }),
      fields: columnsOf(this).map(({ path, type }) => ({ name: formatPath(path), ...typeToSpec(type) })),
    };
  }

  toArrow({ flatten = this.flatten }: { flatten?: boolean } = {}): ArrowSchema {
    return arrowSchema(styled(columnsOf(this), { flatten, mixed: { kind: "any" } }).columns);
  }
}

function checkSize(columns: readonly Column[]): void {
  if (columns.length === 0) throw invalidSchema("A schema needs at least one field");
  let count = 0;
  const visit = (type: TypeShape, depth: number, name: string): void => {
    checkDepth(depth, name);
    if (type.kind === "list") visit(type.item, depth + 1, name);
    else if (type.kind === "struct") for (const member of type.members) visit(member.type, depth + 1, name);
    else if (++count > MAX_COLUMNS) throw invalidSchema(`A schema may have at most ${MAX_COLUMNS} columns`);
  };
  for (const { path, type } of columns) visit(type, path.length, path[0] ?? "");
}

function checkOverlaps(columns: readonly Column[]): void {
  const byName = new Map(columns.map((column) => [formatPath(column.path), column]));
  for (const column of columns) {
    const name = formatPath(column.path);
    if (byName.get(name) !== column) throw invalidSchema(`Field "${name}" is declared twice`);
    for (let length = 1; length < column.path.length; length++) {
      const parentName = formatPath(column.path.slice(0, length));
      const parent = byName.get(parentName);
      if (!parent) continue;
      const fix = parent.type.kind === "struct" ? "Make it a member of that Struct" : "Declare one or the other";
      throw invalidSchema(
        `Field "${name}" lies under "${parentName}", which is a column of kind ${parent.type.kind}. ${fix}`,
      );
    }
  }
}

function checkTimeField(timeField: string, columns: readonly Column[]): void {
  if (typeof timeField !== "string") throw invalidSchema("timeField must be a field's name");
  const all = leaves(columns);
  const column = all.find(({ path }) => samePath(path, parsePath(timeField)));
  if (column?.type.kind === "timestamp" || (column?.type.kind === "objectId" && timeField === "_id")) return;
  if (column) {
    throw invalidSchema(
      `The time field "${timeField}" is of kind ${column.type.kind}, not a date. Declare it Types.Timestamp()`,
    );
  }
  const dates = all.filter(({ type }) => type.kind === "timestamp").map(({ path }) => `"${formatPath(path)}"`);
  const hint = dates.length > 0 ? `Its date fields are ${dates.join(", ")}` : "Add it as Types.Timestamp()";
  throw invalidSchema(`The time field "${timeField}" is not among the schema's fields. ${hint}`);
}
