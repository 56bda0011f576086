import { extname } from "node:path";
import { type Command, Option } from "commander";
import { exportOnQueue } from "../cluster/export.js";
import { type OpenCursor, runnerOf } from "../collection/cursor.js";
import { parquetSettings } from "../collection/options/settings.js";
import { forDryRun, type ToParquetOptions } from "../collection/to-parquet.js";
import { Xlr8Error } from "../errors.js";
import type { Context, Stats } from "../execution/run.js";
import { locationOf, type Written, writeFile } from "../output/files.js";
import { bytesOf, type Format, MEDIA_TYPES } from "../output/formats.js";
import type { Query } from "../planning/request.js";
import type { Output } from "../util/io.js";
import { formatBytes, formatCount, printable } from "./format.js";
import { progressLines } from "./progress.js";
import { type SourceFlags, withCursor, withSource } from "./source.js";
import { integer } from "./values.js";

const FORMATS = Object.keys(MEDIA_TYPES) as Format[];

const OTHER_NAMES: Record<string, Format> = {
  pq: "parquet",
  feather: "arrow",
  ipc: "arrow",
  ndjson: "jsonl",
  json: "jsonl",
};

interface Flags
  extends SourceFlags,
    Pick<ToParquetOptions, "compression" | "rowGroupRows" | "detect" | "manifest" | "keep" | "dryRun"> {
  output?: string;
  format?: string;
  every?: string;
  by?: string[];
  keepColumns: boolean;
  queue?: string;
  queueName?: string;
  attempts?: number;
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
  const parquet = parquetSettings({ compression: flags.compression, rowGroupRows: flags.rowGroupRows });
  let bytes = 0;
  for await (const part of bytesOf(format, parquet, query, context)) {
    await output.write(part);
    bytes += part.length;
  }
  return bytes;
}

function writeDataSet(cursor: OpenCursor, output: string, flags: Flags): Promise<Written> {
  const { every, by, keepColumns, compression, rowGroupRows, detect, manifest, queue, queueName, attempts } = flags;
  const options = {
    partition: { every, by, keepColumns },
    compression,
    rowGroupRows,
    detect,
    manifest,
    keep: flags.keep,
    dryRun: flags.dryRun,
  };
  if (queue === undefined || flags.dryRun) return cursor.toParquet(output, options);
  const onProgress = flags.quiet || process.stderr.isTTY ? undefined : progressLines(process.stderr);
  return exportOnQueue(cursor, output, { ...options, queue, queueName, attempts, onProgress });
}

/** Gives nothing for standard output. */
function writeOne(cursor: OpenCursor, format: Format, output: string, flags: Flags): Promise<Written | undefined> {
  const runner = runnerOf(cursor);
  const options = forDryRun(runner.options<ToParquetOptions>({ dryRun: flags.dryRun }));
  const once = async (query: Query, context: Context): Promise<Written | undefined> => {
    const writeTo = (destination: Output): Promise<number> => write(format, flags, destination, query, context);
    if (output !== "-") return writeFile(locationOf(output), options, writeTo, context);
    await writeTo(standardOutput);
    return undefined;
  };
  // What has gone to standard output cannot be taken back for a second run.
  return runner.whole(options, once, output === "-" ? 1 : undefined);
}

function summaryOf(written: Written, stats: Stats, partitioned: boolean, { output, dryRun, cacheDir }: Flags): string {
  const { bytes, files, filesWritten, filesRemoved, rowsRemoved } = written;
  const counts = [filesWritten, files.length - filesWritten, filesRemoved, rowsRemoved].map(formatCount);
  const seconds = (stats.elapsedMs / 1000).toFixed(2);
  const parts = [
    `${dryRun ? "Dry run, nothing was changed: " : ""}${formatCount(stats.rows)} rows to ${output} (${formatBytes(bytes)}) in ${seconds} s`,
    partitioned && `files: ${counts[0]} written, ${counts[1]} unchanged, ${counts[2]} removed`,
    partitioned && `${counts[2]} partitions and ${counts[3]} rows ${dryRun ? "would be " : ""}removed`,
    stats.cachedRows && `${formatCount(stats.cachedRows)} from the cache`,
    stats.mismatches && `${formatCount(stats.mismatches)} values made null`,
    cacheDir && stats.cacheReason && `cache: ${stats.cacheReason}`,
  ];
  return parts.filter(Boolean).join("; ");
}

async function exportRows(source: string, flags: Flags): Promise<void> {
  const { output = "-", every, by } = flags;
  const partitioned = every !== undefined || by !== undefined;
  if (!partitioned && (flags.queue !== undefined || flags.detect !== undefined || flags.keep))
    throw new Xlr8Error(
      "INVALID_OPTION",
      "--queue, --detect and --keep are for partitioned exports; add --every, such as --every 1d",
    );
  const format = formatOf(flags);
  if (partitioned && (format !== "parquet" || output === "-")) {
    throw new Xlr8Error("INVALID_OPTION", "--every and --by write a folder of Parquet files; name it with -o");
  }
  if (output === "-" && process.stdout.isTTY && !["jsonl", "csv"].includes(format)) {
    throw new Xlr8Error("INVALID_OPTION", `${format} is binary. Redirect it, or name a file with -o`);
  }
  if (output === "-" && flags.dryRun)
    throw new Xlr8Error("INVALID_OPTION", "--dry-run needs the destination; name it with -o");
  const quiet = flags.quiet || (output === "-" && process.stdout.isTTY);
  const [written, stats] = await withCursor(
    source,
    { ...flags, quiet },
    async (cursor) =>
      [
        await (partitioned ? writeDataSet(cursor, output, flags) : writeOne(cursor, format, output, flags)),
        cursor.stats,
      ] as const,
  );
  if (!written || !stats) return;
  if (flags.dryRun) {
    for (const path of written.changes.written) console.log(`would write ${printable(path)}`);
    for (const path of written.changes.removed) console.log(`would remove ${printable(path)}`);
  }
  // A removal is said even with --quiet.
  if (!flags.quiet || written.rowsRemoved > 0 || flags.dryRun)
    console.error(summaryOf(written, stats, partitioned, flags));
}

export function addExport(program: Command): void {
  withSource(
    program.command("export").description("write a query's rows to a file, a partitioned folder, or standard output"),
  )
    .option("-o, --output <path>", "the file, folder or s3:// address; - for standard output (the default)")
    .option("--format <name>", `${FORMATS.join(", ")}; by default from the extension`)
    .option("--every <duration>", "partition by windows of time, such as 1d")
    .option("--by <fields>", "partition by these fields, with commas between", (text, before: string[] = []) => [
      ...before,
      ...text.split(",").map((name) => name.trim()),
    ])
    .option("--no-keep-columns", "leave the --by columns to the folder names, as Hive does")
    .addOption(
      new Option("--detect <how>", "how changes since the last export are found").choices([
        "auto",
        "compare",
        "counts",
      ]),
    )
    .option("--keep", "an archive: rows that have left the source or the bounds stay in the data set")
    .option("--dry-run", "say what would be written and removed, and change nothing")
    .option("--no-manifest", "leave only Parquet files in the folder; the next export then reads everything")
    .option("--queue <url>", "have the workers on this redis:// queue run the chunks; --concurrency caps their reads")
    .option("--queue-name <name>", "to keep several queues on one Redis (default: xlr8)")
    .option("--attempts <count>", "tries of a queued chunk before the export fails (default: 4)", integer)
    .addOption(new Option("--compression <codec>", "for Parquet").choices(["zstd", "snappy", "none"]))
    .option("--row-group-rows <rows>", "for Parquet", integer)
    .action(exportRows);
}
