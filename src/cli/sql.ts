import { type Data, DataType, type Table } from "apache-arrow";
import { type Command, Option } from "commander";
import { bsonTypeOf, isDate } from "../bson/values.js";
import { csvCell } from "../output/csv-cell.js";
import { columnReader, typeOfField } from "../schema/kinds/table.js";
import { formatTable } from "./format.js";
import { type SourceFlags, withCursor, withSource } from "./source.js";
import { repeated } from "./values.js";

interface Flags extends SourceFlags {
  param?: string[];
  format: "table" | "csv" | "jsonl";
}

function valuesOf(table: Table): unknown[][] {
  return table.batches.flatMap((batch) => {
    const readers = table.schema.fields.map((field, place) => {
      const type = typeOfField(field);
      const vector = batch.getChildAt(place);
      if (DataType.isDate(field.type))
        return (row: number) => (vector?.isValid(row) ? new Date(vector.get(row)) : null);
      return type && batch.numRows > 0
        ? columnReader(type, batch.data.children[place] as Data)
        : (row: number) => vector?.get(row);
    });
    return Array.from({ length: batch.numRows }, (_, row) => readers.map((read) => read(row)));
  });
}

/** JSON in which numbers keep all their digits. */
function json(value: unknown): string {
  if (typeof value === "bigint" || /^(Long|Decimal128)$/.test(bsonTypeOf(value) ?? "")) return String(value);
  return JSON.stringify(value ?? null, (_, inner) =>
    typeof inner === "bigint" || bsonTypeOf(inner) === "Long" ? String(inner) : inner,
  );
}

function render(table: Table, format: Flags["format"]): string[] {
  const names = table.schema.fields.map((field) => field.name);
  const rows = valuesOf(table);
  if (format === "csv") return [names, ...rows].map((row) => row.map(csvCell).join(","));
  if (format === "jsonl")
    return rows.map((row) => `{${row.map((value, place) => `${json(names[place])}:${json(value)}`).join(",")}}`);
  const text = (value: unknown): string =>
    typeof value === "string" ? value : isDate(value) ? String(value.toJSON()) : json(value);
  return [formatTable([names, ...rows.map((row) => row.map(text))])];
}

export function addSql(program: Command): void {
  withSource(program.command("sql").description("run SQL over a query's rows, which are the view `result`"))
    .argument("<statement>", 'such as "select count(*) from result"')
    .option("--param <value>", "a value for the next ? in the statement; repeatable", repeated)
    .addOption(
      new Option("--format <name>", "how to print the rows").choices(["table", "csv", "jsonl"]).default("table"),
    )
    .action(async (source: string, statement: string, flags: Flags) => {
      const table = await withCursor(source, flags, (cursor) => cursor.sql(statement, { params: flags.param }));
      for (const line of render(table, flags.format)) console.log(line);
    });
}
