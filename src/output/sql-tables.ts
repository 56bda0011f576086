/**
 * The view `result`, over a table of only the columns that a statement reads.
 *
 * DuckDB says which those are, by planning the statement against an empty table. So stars, patterns, whole rows and
 * the case of names all mean what they mean to it. The view has every column all the same.
 */

import { tableFromIPC } from "apache-arrow";
import type { DuckDb } from "../execution/merge/duckdb.js";
import { kindOf } from "../schema/kinds/table.js";
import { type Column, leaves } from "../schema/layout.js";

/** The table that takes the rows, and the places of the columns that it has, in order. */
export interface Destination {
  readonly table: string;
  readonly places: readonly number[];
}

/** A column as DuckDB has it, which renames one whose name differs from another's only in case. */
interface Described {
  readonly name: string;
  readonly type: string;
}

interface PlanNode {
  readonly name: string;
  readonly children: readonly PlanNode[];
  readonly extra_info: { readonly Table?: string; readonly Projections?: string | string[] };
}

const WHOLE = "fetched";
const NARROW = "fetched_columns";
const CREATE_RESULT = `CREATE VIEW "result" AS SELECT * FROM "${WHOLE}"`;
/** Any other might use that the table is empty, or move a column out of its scan's list. */
const OPTIMIZERS = ["unused_columns", "cte_inlining"];
/** Operators with no input that read neither a table nor the catalog. */
const READS_NOTHING = /^((CTE|REC_CTE|DELIM|DUMMY|COLUMN_DATA)_SCAN|EMPTY_RESULT|HASH_GROUP_BY|RANGE|GENERATE_SERIES)$/;
const WRITES = /INSERT|UPDATE|DELETE|MERGE_INTO|CREATE|COPY/;

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

async function rowsOf(database: DuckDb, text: string): Promise<Record<string, string>[]> {
  return tableFromIPC(await database.query(text)).toArray();
}

async function describe(database: DuckDb): Promise<Described[]> {
  const rows = await rowsOf(database, `DESCRIBE "${WHOLE}"`);
  return rows.map((row) => ({ name: row.column_name as string, type: row.column_type as string }));
}

/** A column that is left out fails if it is read after all, and so can never pass for nulls. */
function narrowTables(columns: readonly Described[], places: readonly number[]): string {
  const held = new Set(places);
  const stored = places.map((place) => `c${place} ${columns[place]?.type}`);
  const shown = columns.map(
    ({ name, type }, place) =>
      `${held.has(place) ? `c${place}` : `error('A column was read that the plan did not name')::${type}`} AS ${quoted(name)}`,
  );
  return `DROP TABLE "${WHOLE}"; CREATE TABLE "${NARROW}" (${stored}); CREATE VIEW "${WHOLE}" AS SELECT ${shown} FROM "${NARROW}"`;
}

/** Adds the columns that a plan scans. False if it does anything else that could tell the tables from a whole one. */
function addScanned({ name, children, extra_info: info }: PlanNode, places: Set<number>): boolean {
  if (WRITES.test(name)) return false;
  if (children.length > 0) return children.every((child) => addScanned(child, places));
  if (name.trim() !== "SEQ_SCAN") return READS_NOTHING.test(name.trim());
  const scanned = [info.Projections ?? "unknown"].flat().filter((column) => column !== "");
  for (const column of scanned) places.add(Number(column.slice(1)));
  return info.Table === NARROW && scanned.every((column) => /^c\d+$/.test(column));
}

/** Undefined where it cannot be told, as for several statements, or one with a fault. */
async function placesRead(
  database: DuckDb,
  columns: readonly Described[],
  text: string,
  parameters: readonly unknown[],
): Promise<number[] | undefined> {
  const optimizers = (await rowsOf(database, "FROM duckdb_optimizers()")).map(({ name }) => name as string);
  const disabled = optimizers.filter((name) => !OPTIMIZERS.includes(name));
  await database.query(`SET disabled_optimizers = '${disabled}'; BEGIN`);
  try {
    await database.query(narrowTables(columns, [...columns.keys()]));
    // A type is passed on as text, which must mean the same type.
    if (JSON.stringify(await describe(database)) !== JSON.stringify(columns)) return undefined;
    const plan = tableFromIPC(await database.explain(text, parameters));
    const roots: PlanNode[] = JSON.parse(plan.getChild("explain_value")?.get(0));
    const places = new Set<number>();
    return roots.every((root) => addScanned(root, places)) ? [...places].sort((a, b) => a - b) : undefined;
  } catch {
    // The statement itself will give the error, if it has one.
    return undefined;
  } finally {
    await database.query("ROLLBACK; RESET disabled_optimizers; DEALLOCATE given");
  }
}

/** Rows can be counted only if they have some column. */
function cheapest(columns: readonly Column[]): number {
  const sizes = columns.map((column) => leaves([column]).reduce((sum, { type }) => sum + kindOf(type).bsonBytes, 0));
  return sizes.indexOf(sizes.reduce((least, size) => Math.min(least, size)));
}

/** `empty` is an IPC stream with those columns and no rows. */
export async function createResult(
  database: DuckDb,
  columns: readonly Column[],
  empty: Uint8Array,
  text: string,
  parameters: readonly unknown[],
): Promise<Destination> {
  await database.insert(WHOLE, empty, true);
  await database.query(CREATE_RESULT);
  const described = await describe(database);
  const read = await placesRead(database, described, text, parameters);
  if (!read || read.length === columns.length) return { table: WHOLE, places: [...columns.keys()] };
  const places = read.length > 0 ? read : [cheapest(columns)];
  await database.query(narrowTables(described, places));
  return { table: NARROW, places };
}
