import { Table, tableFromIPC, tableToIPC } from "apache-arrow";
import { bsonTypeOf, isDate } from "../bson/values.js";
import type { Compute } from "../core/pool.js";
import { Xlr8Error } from "../errors.js";
import type { Rows } from "../execution/assemble.js";
import { DuckDb } from "../execution/merge/duckdb.js";
import { arrowSchema } from "../schema/arrow.js";
import type { TypeShape } from "../schema/types.js";
import type { Scope } from "../util/scope.js";
import { recut } from "./batches.js";

export type SqlParameter = string | number | bigint | boolean | Date | null | { toString(): string; _bsontype: string };

/** DuckDB's date functions take zoned timestamps only with an extension that it would have to download. */
function withoutZones(type: TypeShape): TypeShape {
  if (type.kind === "timestamp") return { ...type, tz: null };
  if (type.kind === "list") return { ...type, item: withoutZones(type.item) };
  if (type.kind !== "struct") return type;
  return { ...type, members: type.members.map(({ name, type }) => ({ name, type: withoutZones(type) })) };
}

/** DuckDB-WASM binds only JSON's scalars, and casts text to whatever the statement needs. */
function bindable(parameter: unknown, index: number): unknown {
  if (isDate(parameter) && !Number.isNaN(+parameter)) return parameter.toISOString().replace("Z", "");
  if (typeof parameter === "number") return Number.isFinite(parameter) ? parameter : String(parameter);
  if (typeof parameter === "bigint" || /^(ObjectId|Long|Decimal128)$/.test(bsonTypeOf(parameter) ?? ""))
    return String(parameter);
  if (parameter === null || typeof parameter === "string" || typeof parameter === "boolean") return parameter;
  throw new Xlr8Error(
    "INVALID_OPTION",
    `SQL parameter ${index + 1} must be text, a number, a boolean, a date, an ObjectId or null`,
  );
}

/** `fetch` runs while DuckDB starts. */
export async function querySql(
  text: string,
  parameters: readonly SqlParameter[],
  fetch: () => Promise<Rows>,
  memoryBytes: number,
  compute: Compute,
  scope: Scope,
): Promise<Table> {
  if (typeof text !== "string" || text.trim() === "")
    throw new Xlr8Error("INVALID_OPTION", "sql() needs the text of a query");
  if (!Array.isArray(parameters)) throw new Xlr8Error("INVALID_OPTION", "params must be an array");
  const bound = parameters.map(bindable);
  const database = new DuckDb(memoryBytes);
  scope.defer(() => database.close());
  const rows = await fetch();
  const layout = { columns: rows.layout.columns.map(({ path, type }) => ({ path, type: withoutZones(type) })) };
  await scope.until(database.insert("fetched", tableToIPC(new Table(arrowSchema(layout.columns))), true));
  for await (const block of rows.blocks) {
    for (const { bytes } of await recut([block], layout, 0, [block.rows], compute, scope))
      await scope.until(database.insert("fetched", bytes, false));
  }
  await scope.until(database.query('CREATE VIEW "result" AS SELECT * FROM "fetched"'));
  return tableFromIPC(await scope.until(database.query(text, bound)));
}
