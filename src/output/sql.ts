import { Data, RecordBatch, type Schema, Struct, Table, tableFromIPC, tableToIPC } from "apache-arrow";
import { bsonTypeOf, isDate } from "../bson/values.js";
import { BlockReader } from "../core/block-reader.js";
import type { Block } from "../core/blocks.js";
import { Xlr8Error } from "../errors.js";
import type { Rows } from "../execution/assemble.js";
import { DuckDb } from "../execution/merge/duckdb.js";
import { awaitedLater } from "../execution/ordered-queue.js";
import { arrowSchema } from "../schema/arrow.js";
import type { Column, Layout } from "../schema/layout.js";
import type { TypeShape } from "../schema/types.js";
import type { Scope } from "../util/scope.js";
import { createResult, type Destination } from "./sql-tables.js";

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

/** Some columns of a block, under another schema of the same buffers. */
function ipcOf(block: Block, places: readonly number[], schema: Schema): Uint8Array {
  const columns = new BlockReader(block.bytes).columns((places.at(-1) as number) + 1);
  const children = places.map((place) => columns[place] as Data);
  const data = new Data(new Struct(schema.fields), 0, block.rows, 0, {}, children);
  return tableToIPC(new Table(new RecordBatch(schema, data)));
}

const schemaOf = (columns: readonly Column[]): Schema =>
  arrowSchema(columns.map(({ path, type }) => ({ path, type: withoutZones(type) })));

const pick = ({ columns }: Layout, places: readonly number[]): Column[] =>
  places.map((place) => columns[place] as Column);

/** Declared columns are known before any row is read, so `fetch` may let `choose` narrow them. */
export async function querySql(
  text: string,
  parameters: readonly SqlParameter[],
  fetch: (choose: (declared: Layout) => Promise<Layout>) => Promise<Rows>,
  memoryBytes: number,
  scope: Scope,
): Promise<Table> {
  if (typeof text !== "string" || text.trim() === "")
    throw new Xlr8Error("INVALID_OPTION", "sql() needs the text of a query");
  if (!Array.isArray(parameters)) throw new Xlr8Error("INVALID_OPTION", "params must be an array");
  const bound = parameters.map(bindable);
  const database = new DuckDb(memoryBytes, "sql");
  scope.defer(() => database.close());
  const create = ({ columns }: Layout): Promise<Destination> =>
    scope.until(createResult(database, columns, tableToIPC(new Table(schemaOf(columns))), text, bound));

  let chosen: Destination | undefined;
  const rows = await fetch(async (declared) => {
    chosen = await create(declared);
    return { columns: pick(declared, chosen.places) };
  });
  const { table, places } = chosen ? { ...chosen, places: [...chosen.places.keys()] } : await create(rows.layout);
  const schema = schemaOf(pick(rows.layout, places));

  // Committing each block would copy it a second time.
  await scope.until(database.query("BEGIN"));
  let inserting: Promise<void> = Promise.resolve();
  for await (const block of rows.blocks) {
    // One block waits at the worker while it inserts the one before.
    const before = inserting;
    inserting = awaitedLater(database.insert(table, ipcOf(block, places, schema), false));
    await scope.until(before);
  }
  await scope.until(inserting);
  await scope.until(database.query("COMMIT"));
  return tableFromIPC(await scope.until(database.lastQuery(text, bound)));
}
