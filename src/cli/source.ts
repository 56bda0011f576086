/** The options that say what to read, shared by the commands. */

import { readFile } from "node:fs/promises";
import { type Command, Option } from "commander";
import type { OpenCursor } from "../collection/cursor.js";
import { type OpenOptions, open } from "../collection/open.js";
import type { CacheOptions } from "../collection/options/settings.js";
import { messageOf, Xlr8Error } from "../errors.js";
import type { Sort } from "../query/sort.js";
import { onFile } from "../runtime/files.js";
import { Schema } from "../schema/schema.js";
import { progressBar } from "./progress.js";
import { date, integer, query } from "./values.js";

export interface SourceFlags extends Omit<OpenOptions, "schema" | "cache"> {
  filter?: object;
  sort?: Sort;
  projection?: object;
  limit?: number;
  skip?: number;
  schema?: string;
  cache: boolean;
  cacheDir?: string;
  freshness?: CacheOptions["freshness"];
  quiet?: boolean;
}

/** The flags that are options of `open()` as they stand. */
const PASSED_ON = [
  ...(["database", "collection", "start", "end", "timeField", "anyAs", "onMismatch", "chunk"] as const),
  ...(["workers", "concurrency", "memoryLimitMb", "merge", "salvage", "snapshot"] as const),
];

export function inputOf(source: string): string | NodeJS.ReadStream {
  return source === "-" ? process.stdin : source;
}

export function withSource(command: Command): Command {
  return command
    .argument(
      "<source>",
      "a mongodb://, https:// or s3:// address; a dump, archive, JSON or Parquet file or folder; - for standard input",
    )
    .option("-d, --database <name>", "the database, unless the URI names it")
    .option("-c, --collection <name>", "the collection")
    .option("--filter <query>", "a find() filter, in shell syntax or Extended JSON", query)
    .option("--sort <query>", "such as {timestamp: -1}", query)
    .option("--projection <query>", "such as {_id: 0}", query)
    .option("--limit <rows>", "at most this many rows", integer)
    .option("--skip <rows>", "leave out this many rows first", integer)
    .option("--start <date>", "only rows from this time on", date)
    .option("--end <date>", "only rows before this time", date)
    .option("--schema <file>", "a schema file; without one the schema is inferred")
    .option("--time-field <name>", "the date field to split and cache by")
    .option("--no-flatten", "struct columns in place of dotted ones")
    .addOption(new Option("--any-as <form>", "what mixed columns become").choices(["struct", "float", "string"]))
    .addOption(
      new Option("--on-mismatch <action>", "for a value that its column cannot hold").choices(["error", "null"]),
    )
    .option("--chunk <duration>", "such as 7d; chosen from the data by default")
    .option("--workers <count>", "worker threads; 0 for none", integer)
    .option("--concurrency <count>", "requests in flight", integer)
    .option("--memory-limit-mb <size>", "working memory", integer)
    .addOption(new Option("--merge <engine>", "the engine of a sorted merge").choices(["auto", "duckdb", "core"]))
    .option("--salvage", "read the good documents of a damaged file, and report the rest")
    .option("--snapshot", "read every chunk at one cluster time")
    .option("--no-cache", "neither read nor write the cache")
    .option("--cache-dir <folder>", "the cache's folder or s3:// prefix (default: .cache/xlr8)")
    .addOption(new Option("--freshness <mode>", "how cached rows are checked").choices(["auto", "counts", "trust"]))
    .option("-q, --quiet", "no progress bar or summary");
}

async function readSchema(path: string): Promise<Schema> {
  const bytes = await onFile("read", path, () => readFile(path));
  // PowerShell's `>` writes UTF-16.
  const encoding =
    bytes[0] === 0xff || bytes[1] === 0 ? "utf-16le" : bytes[0] === 0xfe || bytes[0] === 0 ? "utf-16be" : "utf-8";
  try {
    return Schema.fromSpec(JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes)));
  } catch (cause) {
    throw new Xlr8Error("INVALID_SCHEMA", `${path} is not a schema file: ${messageOf(cause)}`, { cause });
  }
}

/** Opens the source, lends its cursor, and closes it again. Ctrl-C aborts the run, so that nothing is left half-written. */
export async function withCursor<T>(
  source: string,
  flags: SourceFlags,
  use: (cursor: OpenCursor) => Promise<T>,
): Promise<T> {
  const { filter, sort, projection, limit, skip, schema, cache, cacheDir, freshness, quiet, flatten } = flags;
  const options = Object.fromEntries(PASSED_ON.map((name) => [name, flags[name]]));
  const interrupted = new AbortController();
  const interrupt = (signal: string): void => interrupted.abort(signal);
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  const bar = quiet ? undefined : progressBar(process.stderr);
  const collection = await open(inputOf(source), {
    apiKey: process.env.XLR8_API_KEY,
    ...options,
    // Commander gives true where the flag is absent, which would overrule a schema file.
    flatten: flatten ? undefined : false,
    schema: schema === undefined ? undefined : await readSchema(schema),
    cache: cache && { dir: cacheDir, freshness },
    signal: interrupted.signal,
    onProgress: bar?.update,
  });
  try {
    return await use(collection.find(filter, { sort, projection, limit, skip } as object));
  } finally {
    bar?.clear();
    await collection.close();
  }
}
