import type { Command } from "commander";
import type { CacheStats } from "../cache/upkeep.js";
import { cacheStats, clearCache } from "../collection/cache.js";
import { formatBytes, formatCount, formatRange, formatTable } from "./format.js";

interface Flags {
  dir?: string;
  cacheDir?: string;
  json?: boolean;
  namespace?: string;
}

function totals({ entries, files, rows, bytes }: CacheStats): string {
  return `${entries.length} entries, ${formatCount(files)} files, ${formatCount(rows)} rows, ${formatBytes(bytes)}`;
}

function listing(stats: CacheStats): string {
  const rows = stats.entries.map((entry) => [
    entry.namespace ?? "(incomplete)",
    ...[entry.files, entry.rows, entry.columns.length].map(formatCount),
    formatBytes(entry.bytes),
    entry.lastUsed.toISOString(),
    entry.spans.map(({ from, to }) => (from || to ? formatRange(from, to) : "all")).join(", "),
  ]);
  const table = formatTable([["collection", "files", "rows", "columns", "size", "last used", "spans"], ...rows]);
  return rows.length > 0 ? `${table}\n${totals(stats)}` : "The cache is empty.";
}

export function addCache(program: Command): void {
  const cache = program.command("cache").description("look at the cache, or clear it");
  const subcommand = (name: string, description: string): Command =>
    cache
      .command(name)
      .description(description)
      .option("--cache-dir <folder>", "the cache's folder or s3:// address (default: .cache/xlr8)")
      .option("--dir <folder>", "the same");
  subcommand("ls", "list the entries")
    .option("--json", "print them as JSON")
    .action(async (flags: Flags) => {
      const stats = await cacheStats({ dir: flags.cacheDir ?? flags.dir });
      console.log(flags.json ? JSON.stringify(stats, null, 2) : listing(stats));
    });
  subcommand("clear", "remove the entries, and no other file")
    .option("--namespace <database.collection>", "only those of one collection")
    .action(async (flags: Flags) => {
      console.log(
        `Removed ${totals(await clearCache({ dir: flags.cacheDir ?? flags.dir, namespace: flags.namespace }))}.`,
      );
    });
}
