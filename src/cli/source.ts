/** The options that say what to read, shared by the commands. */

import { readFile } from "node:fs/promises";
import type { Command } from "commander";
import { type OpenOptions, open } from "../collection/open.js";
import type { OpenCursor } from "../collection/types.js";
import { messageOf, Xlr8Error } from "../errors.js";
import type { Sort } from "../query/sort.js";
import { onFile } from "../runtime/files.js";
import { Schema } from "../schema/schema.js";
import { addFlags, optionsOf } from "./flags.js";
import { progressBar } from "./progress.js";
import { integer, query } from "./values.js";

export interface SourceFlags extends Omit<OpenOptions, "schema" | "cache"> {
  filter?: object;
  sort?: Sort;
  projection?: object;
  limit?: number;
  skip?: number;
  schema?: string;
  cacheDir?: string;
  quiet?: boolean;
}

export function inputOf(source: string): string | NodeJS.ReadStream {
  return source === "-" ? process.stdin : source;
}

export function withSource(command: Command): Command {
  command.argument(
    "<source>",
    "a mongodb://, https:// or s3:// address; a dump, archive, JSON or Parquet file or folder; - for standard input",
  );
  addFlags(command, "collection")
    .option("--filter <query>", "a find() filter, in shell syntax or Extended JSON", query)
    .option("--sort <query>", "such as {timestamp: -1}", query)
    .option("--projection <query>", "such as {_id: 0}", query)
    .option("--limit <rows>", "at most this many rows", integer)
    .option("--skip <rows>", "leave out this many rows first", integer);
  return addFlags(command, "source").option("-q, --quiet", "no progress bar or summary");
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

/** Opens the source, calls `use` with its cursor, and closes it again. Ctrl-C aborts the run, so that nothing is left half-written. */
export async function withCursor<T>(
  source: string,
  flags: SourceFlags,
  use: (cursor: OpenCursor) => Promise<T>,
): Promise<T> {
  const { filter, sort, projection, limit, skip, schema, quiet } = flags;
  const interrupted = new AbortController();
  const interrupt = (signal: string): void => interrupted.abort(signal);
  process.once("SIGINT", interrupt).once("SIGTERM", interrupt);
  const bar = quiet ? undefined : progressBar(process.stderr);
  const collection = await open(inputOf(source), {
    apiKey: process.env.XLR8_API_KEY,
    ...optionsOf(flags, "collection", "source"),
    schema: schema === undefined ? undefined : await readSchema(schema),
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
