/** Schema files. Version 1 is Python XLR8's JSON, with further kinds for the types that it lacks. */

import { invalidSchema, type TimeUnit } from "./types.js";

export interface TypeSpec {
  kind: string;
  unit?: TimeUnit;
  tz?: string | null;
  as?: "hex" | "bytes";
  precision?: number;
  scale?: number;
  subtype?: number;
  item?: TypeSpec;
  fields?: FieldSpec[];
  any_layout?: unknown;
}

export interface FieldSpec extends TypeSpec {
  name: string;
}

export interface SchemaSpec {
  version: number;
  time_field: string | null;
  avg_doc_size_bytes: number;
  flatten?: boolean;
  fields: FieldSpec[];
}

export const SPEC_VERSION = 1;
const MAX_SCHEMA_DEPTH = 200;

export function checkDepth(depth: number, name: string): void {
  if (depth > MAX_SCHEMA_DEPTH) throw invalidSchema(`Field "${name}" nests over ${MAX_SCHEMA_DEPTH} levels deep`);
}
