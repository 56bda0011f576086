import { extname } from "node:path";
import { type Command, Option } from "commander";
import { runnerOf } from "../collection/cursor.js";
import { type ParquetOptions, parquetSettings } from "../collection/options.js";
import { Xlr8Error } from "../errors.js";
import type { Context } from "../execution/context.js";
import type { Query } from "../execution/request.js";
import { run } from "../execution/run.js";
import { wholeOrNothing } from "../output/files.js";
import { writeParquet } from "../output/parquet.js";
import { arrowBytes, csvBytes, jsonLines } from "../output/text.js";
import { createOutput, type Output } from "../runtime/files.js";
import { formatBytes, formatCount } from "./format.js";
import { integer, type SourceFlags, withCursor, withSource } from "./source.js";

const FORMATS = ["parquet", "arrow", "arrows", "jsonl", "csv"] as const;
type Format = (typeof FORMATS)[number];

const OTHER_NAMES: Record<string, Format> = {
  pq: "parquet",
  feather: "arrow",
  ipc: "arrow",
  ndjson: "jsonl",
  json: "jsonl",
};

interface Flags extends SourceFlags, Pick<ParquetOptions, "compression" | "rowGroupRows"> {
  output?: string;
  format?: string;
  every?: string;
  by?: string[];
  keepColumns: boolean;
}

function formatOf({ format, output = "-", every, by }: Flags): Format {
  const name = format ?? (every || by ? "parquet" : output === "-" ? "jsonl" : extname(output).slice(1).toLowerCase());
  const known =
    FORMATS.find((one) => one === name) ?? (Object.hasOwn(OTHER_NAMES, name) ? OTHER_NAMES[name] : undefined);
  if (known) return known;
  throw new Xlr8Error(
    "INVALID_OPTION",
    `The format of ${format ?? output} is unknown. Use --format with ${FORMATS.join(", ")}`,
  );
}

const standardOutput: Output = {
  write: (bytes) =>
    new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve()))),
  commit: async () => undefined,
  discard: async () => undefined,
};

async function write(format: Format, flags: Flags, output: Output, query: Query, context: Context): Promise<number> {
  const rows = await run(query, { documents: format === "jsonl" ? "always" : undefined }, context);
  if (format === "parquet")
    return writeParquet(
      rows.blocks,
      rows.layout,
      parquetSettings({ compression: flags.compression, rowGroupRows: flags.rowGroupRows }),
      output,
      context,
    );
  const parts =
    format === "jsonl"
      ? jsonLines(rows, context)
      : format === "csv"
        ? csvBytes(rows)
        : arrowBytes(rows, format === "arrow" ? "file" : "stream");
  let bytes = 0;
  for await (const part of parts) {
    await output.write(part);
    bytes += part.length;
  }
  return bytes;
}

async function exportRows(source: string, flags: Flags): Promise<void> {
  const { output = "-", every, by, keepColumns, compression, rowGroupRows } = flags;
  const format = formatOf(flags);
  const partitioned = every !== undefined || by !== undefined;
  if (partitioned && (format !== "parquet" || output === "-")) {
    throw new Xlr8Error("INVALID_OPTION", "--every and --by write a folder of Parquet files; name it with -o");
  }
  if (output === "-" && process.stdout.isTTY && !["jsonl", "csv"].includes(format)) {
    throw new Xlr8Error("INVALID_OPTION", `${format} is binary. Redirect it, or name a file with -o`);
  }
  const quiet = flags.quiet || (output === "-" && process.stdout.isTTY);
  const [bytes, stats] = await withCursor(source, { ...flags, quiet }, async (cursor) => {
    if (partitioned) {
      const written = await cursor.toParquet(output, {
        partition: { every, by, keepColumns },
        compression,
        rowGroupRows,
      });
      return [written.bytes, cursor.stats] as const;
    }
    const runner = runnerOf(cursor);
    const once = async (query: Query, context: Context): Promise<number> => {
      const destination = output === "-" ? standardOutput : await createOutput(output);
      return wholeOrNothing(destination, () => write(format, flags, destination, query, context));
    };
    // What has gone to standard output cannot be taken back for a second run.
    return [await runner.whole(runner.options({}), once, output === "-" ? 1 : undefined), cursor.stats] as const;
  });
  if (flags.quiet || !stats || output === "-") return;
  const notes = [
    stats.cachedRows && `${formatCount(stats.cachedRows)} from the cache`,
    stats.mismatches && `${formatCount(stats.mismatches)} values made null`,
  ].filter(Boolean);
  const summary = `${formatCount(stats.rows)} rows to ${output} (${formatBytes(bytes)}) in ${(stats.elapsedMs / 1000).toFixed(2)} s`;
  console.error([summary, ...notes].join("; "));
}

export function addExport(program: Command): void {
  withSource(
    program.command("export").description("write a query's rows to a file, a partitioned folder, or standard output"),
  )
    .option("-o, --output <path>", "the file or folder; - for standard output (the default)")
    .option("--format <name>", `${FORMATS.join(", ")}; by default from the extension`)
    .option("--every <duration>", "partition by windows of time, such as 1d")
    .option("--by <fields>", "partition by these fields, with commas between", (text, before: string[] = []) => [
      ...before,
      ...text.split(",").map((name) => name.trim()),
    ])
    .option("--no-keep-columns", "leave the --by columns to the folder names, as Hive does")
    .addOption(new Option("--compression <codec>", "for Parquet").choices(["zstd", "snappy", "none"]))
    .option("--row-group-rows <rows>", "for Parquet", integer)
    .action(exportRows);
}
