import { extname } from "node:path";
import type { Command } from "commander";
import type { QueuedExportOptions } from "../cluster/export.js";
import { exportOnQueue } from "../cluster/export.js";
import { runnerOf } from "../collection/cursor.js";
import { parquetSettings } from "../collection/options/settings.js";
import { forDryRun, type ToParquetOptions } from "../collection/to-parquet.js";
import type { OpenCursor } from "../collection/types.js";
import { Xlr8Error } from "../errors.js";
import type { Run } from "../execution/run.js";
import type { Stats } from "../execution/stats.js";
import { exportFile, writeAll } from "../output/export-file.js";
import { locationOf, type Written } from "../output/files.js";
import { bytesOf, FORMATS, type Format } from "../output/formats.js";
import type { Query } from "../query/query.js";
import type { Output } from "../util/io.js";
import { printable } from "../util/printable.js";
import { addFlags, optionsOf } from "./flags.js";
import { formatBytes, formatCount } from "./format.js";
import { progressLines } from "./progress.js";
import { type SourceFlags, withCursor, withSource } from "./source.js";

const FORMAT_NAMES = Object.keys(FORMATS) as Format[];

interface Flags
  extends SourceFlags,
    Pick<ToParquetOptions, "compression" | "rowGroupRows" | "detect" | "manifest" | "keep" | "dryRun"> {
  output?: string;
  format?: string;
  every?: string;
  by?: string[];
  queue?: string;
}

function formatOf({ format, output = "-", every, by }: Flags): Format {
  const name = format ?? (every || by ? "parquet" : output === "-" ? "jsonl" : extname(output).slice(1).toLowerCase());
  const known = FORMAT_NAMES.find((one) => one === name || FORMATS[one].extensions.includes(name));
  if (known) return known;
  throw new Xlr8Error(
    "INVALID_OPTION",
    `The format of ${format ?? output} is unknown. Use --format with ${FORMAT_NAMES.join(", ")}`,
  );
}

const standardOutput: Pick<Output, "write"> = {
  write: (bytes) =>
    new Promise((resolve, reject) => process.stdout.write(bytes, (error) => (error ? reject(error) : resolve()))),
};

function writeDataSet(cursor: OpenCursor, output: string, flags: Flags): Promise<Written> {
  const { queue, queueName, attempts, ...given } = optionsOf(flags, "export") as Partial<QueuedExportOptions>;
  // Unlike the library, the command writes a manifest unless it is told not to.
  const options = { ...given, partition: given.partition ?? {}, manifest: flags.manifest };
  if (queue === undefined || flags.dryRun) return cursor.toParquet(output, options);
  const onProgress = flags.quiet || process.stderr.isTTY ? undefined : progressLines(process.stderr);
  return exportOnQueue(cursor, output, { ...options, queue, queueName, attempts, onProgress });
}

/** Gives nothing for standard output. */
function writeOne(cursor: OpenCursor, format: Format, output: string, flags: Flags): Promise<Written | undefined> {
  const runner = runnerOf(cursor);
  const options = forDryRun(runner.options<ToParquetOptions>({ dryRun: flags.dryRun }));
  const once = async (query: Query, run: Run): Promise<Written | undefined> => {
    const parts = bytesOf(format, parquetSettings(flags), query, run);
    if (output !== "-") return exportFile(locationOf(output), options, parts, run);
    await writeAll(parts, standardOutput);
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
  if (output === "-" && process.stdout.isTTY && !FORMATS[format].text) {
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
  const command = withSource(
    program.command("export").description("write a query's rows to a file, a partitioned folder, or standard output"),
  )
    .option("-o, --output <path>", "the file, folder or s3:// address; - for standard output (the default)")
    .option("--format <name>", `${FORMAT_NAMES.join(", ")}; by default from the extension`);
  addFlags(command, "export").action(exportRows);
}
