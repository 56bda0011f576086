import { type Command, Option } from "commander";
import { runnerOf } from "../collection/cursor.js";
import type { FieldReport } from "../core/protocol.js";
import { runQuery } from "../execution/run-query.js";
import { sourceKey } from "../schema/kinds/struct.js";
import { typeToSource, typeToSpec } from "../schema/kinds/table.js";
import type { Column } from "../schema/layout.js";
import { formatPath } from "../schema/paths.js";
import { SPEC_VERSION } from "../schema/spec.js";
import { printable } from "../util/printable.js";
import { formatCount } from "./format.js";
import { type SourceFlags, withCursor, withSource } from "./source.js";

interface Survey {
  readonly columns: readonly Column[];
  readonly fields: readonly FieldReport[];
  readonly documents: number;
  readonly bytes: number;
  readonly timeField: string | undefined;
}

function asTypeScript({ columns, fields, documents, timeField }: Survey): string {
  const share = (count: number): string => {
    const percent = (100 * count) / documents;
    return count === documents ? "100%" : percent < 0.1 ? "<0.1%" : `${Math.min(percent, 99.9).toFixed(1)}%`;
  };
  const lines = columns.map(({ path, type }, place) => {
    const { count = 0, types = {} } = fields[place] ?? {};
    const seen = Object.entries(types)
      .sort(([, a], [, b]) => b - a)
      .map(([name, times]) => `${name} ${formatCount(times)}`);
    return `    ${sourceKey(formatPath(path))}: ${typeToSource(type, "    ")},${count ? ` // ${share(count)}: ${seen.join(", ")}` : ""}`;
  });
  return [
    'import { Schema, Types } from "xlr8-wasm";',
    "",
    `// Inferred from ${formatCount(documents)} documents.`,
    "export const schema = new Schema({",
    ...(timeField ? [`  timeField: ${printable(JSON.stringify(timeField))},`] : []),
    "  fields: {",
    ...lines,
    "  },",
    "});",
  ].join("\n");
}

function asSpec({ columns, fields, documents, bytes, timeField }: Survey): string {
  const specs = columns.map(({ path, type }, place) => {
    const { count, types } = fields[place] ?? {};
    return { name: formatPath(path), ...typeToSpec(type), count, types };
  });
  const spec = {
    version: SPEC_VERSION,
    time_field: timeField ?? null,
    avg_doc_size_bytes: Math.round(bytes / documents) || 500,
    documents,
    fields: specs,
  };
  return JSON.stringify(spec, null, 2);
}

async function printSchema(source: string, flags: SourceFlags & { format: string }): Promise<void> {
  const survey = await withCursor(source, { ...flags, schema: undefined, anyAs: undefined }, (cursor) => {
    const runner = runnerOf(cursor);
    return runner.whole(runner.options({}), async (query, run): Promise<Survey> => {
      const { layout, fields, blocks, plan } = await runQuery(query, {}, run);
      for await (const _ of blocks);
      const dates = layout.columns.filter(({ type }) => type.kind === "timestamp").map(({ path }) => formatPath(path));
      const timeField =
        dates.find((name) => name === plan.request.timeField) ?? (dates.length === 1 ? dates[0] : undefined);
      const { rows, fetchedBytes, fetchedRows } = run.stats;
      return {
        columns: layout.columns,
        fields,
        documents: rows,
        bytes: (fetchedBytes / fetchedRows) * rows,
        timeField,
      };
    });
  });
  console.log(flags.format === "ts" || flags.format === "typescript" ? asTypeScript(survey) : asSpec(survey));
}

export function addSchema(program: Command): void {
  withSource(program.command("schema").description("infer a query's schema, with how often each field and type occurs"))
    .addOption(
      new Option("--format <name>", "a spec file for --schema, or TypeScript to paste")
        .choices(["json", "ts", "typescript"])
        .default("json"),
    )
    .action(printSchema);
}
