/** Parquet files as a collection: ours, Python XLR8's shards, or anyone's. */

import { RecordBatchReader } from "apache-arrow";
import { entriesOf } from "../../bson/values.js";
import { runLocally } from "../../core/local.js";
import { Compute } from "../../core/pool.js";
import type { FieldUse, Match } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import { type Column, sameData } from "../../schema/layout.js";
import { formatPath, overlaps, type Path } from "../../schema/paths.js";
import { reachOf } from "../../schema/reach.js";
import type { BsonPage, Read, Source, SourceServices } from "../source.js";
import type { SourceFile } from "./listing.js";
import { openParquet } from "./parquet-reader.js";

type Constants = [name: string, value: string | null][];

interface File {
  readonly source: SourceFile;
  readonly constants: Constants;
  readonly rows: number;
  readonly columns: readonly Column[];
  /** Each field of the file is a column, so the two can be told by their places. */
  readonly aligned: boolean;
}

/** The `key=value` folders of a Hive-style data set. */
function constantsOf(folders: readonly string[]): Constants {
  const decoded = (text: string): string =>
    text.replace(/(%[0-9A-F]{2})+/gi, (run) =>
      new TextDecoder().decode(Uint8Array.from(run.slice(1).split("%"), (hex) => Number.parseInt(hex, 16))),
    );
  return folders.flatMap((folder): Constants => {
    const [, key, value = ""] = /^([^=]+)=(.*)$/.exec(folder) ?? [];
    return key
      ? [[decoded(key).replaceAll("\0", ""), value === "__HIVE_DEFAULT_PARTITION__" ? null : decoded(value)]]
      : [];
  });
}

async function importArrow(
  ipc: Uint8Array,
  { source, constants }: Pick<File, "source" | "constants">,
  compute: SourceServices["compute"],
) {
  try {
    return await compute.run("importArrow", constants, [ipc], ipc.length);
  } catch (error) {
    throw error instanceof Xlr8Error ? new Xlr8Error(error.code, `${error.message} (${source.name})`) : error;
  }
}

export interface DataSet {
  readonly files: readonly File[];
  /** Undefined where the files disagree on a type, which inference then settles. */
  readonly columns: readonly Column[] | undefined;
}

export async function describeDataSet(found: readonly SourceFile[]): Promise<DataSet> {
  const files: File[] = [];
  const columns = new Map<string, Column>();
  let agree = true;
  for (const source of found) {
    const file = await openParquet(source);
    file.close();
    // Our own window folders repeat what the time column says.
    const isOurs = /xlr8-\d+\.parquet$/.test(source.path);
    const names = RecordBatchReader.from(file.schema)
      .open()
      .schema.fields.map(({ name }) => name);
    const constants = constantsOf(source.path.split("/").slice(0, -1)).filter(
      ([key], index) => !names.includes(key) && !(isOurs && index === 0 && /^window_*$/.test(key)),
    );
    const own = (await importArrow(file.schema, { source, constants }, new Compute(0, false))).report.columns;
    files.push({
      source,
      constants,
      rows: file.rows,
      columns: own,
      aligned: own.length === names.length + constants.length,
    });
    for (const column of own) {
      const known = columns.get(formatPath(column.path));
      const clashes = (): boolean =>
        files.length > 1 && [...columns.values()].some((other) => overlaps(other.path, column.path));
      agree &&= known ? sameData(known, column) : !clashes();
      columns.set(formatPath(column.path), column);
    }
  }
  return { files, columns: agree && columns.size > 0 ? [...columns.values()] : undefined };
}

/** Which row groups can hold a match, by the file's statistics and the names of its folders. */
async function groupsToRead({ source, columns, constants }: File, filter: Match): Promise<boolean[]> {
  const blob = await source.blob();
  const end = blob.size - 8;
  const length = new DataView(await blob.slice(end, end + 4).arrayBuffer()).getUint32(0, true);
  const footer = new Uint8Array(await blob.slice(end - length, end).arrayBuffer());
  // The folders' keys are the last columns.
  const own = columns.slice(0, columns.length - constants.length);
  const added = constants.map(([, value], index): [Path, string | null] => [
    columns[own.length + index]?.path ?? [],
    value,
  ]);
  return runLocally("groupsToRead", { filter, columns: own, constants: added }, [footer]).report;
}

export class ParquetSource implements Source {
  readonly columns: DataSet["columns"];
  readonly #files: readonly File[];
  readonly #services: SourceServices;

  constructor({ files, columns }: DataSet, services: SourceServices) {
    this.#files = files;
    this.columns = columns;
    this.#services = services;
  }

  whyUnknown({ path, subtle }: FieldUse): string | undefined {
    if (this.#files.every((file) => file.rows === 0)) return undefined;
    const reaches = this.#files.map((file) => reachOf(file.columns, path));
    const name = `"${path.join(".")}"`;
    if (reaches.every((reach) => reach === "none"))
      return `${name} is not a column of the Parquet data, so nothing is known of it`;
    if (!subtle || reaches.every((reach) => reach === "whole")) return undefined;
    return `${subtle}${path.length > 0 ? ` on ${name}` : ""} cannot be answered from Parquet, whose typed columns tell neither null from missing nor one kind of number from another`;
  }

  isTransient(): boolean {
    return false;
  }

  async dateFields(): Promise<string[]> {
    return (this.columns ?? []).filter(({ type }) => type.kind === "timestamp").map(({ path }) => formatPath(path));
  }

  async *pages({ pageBytes, filter, match }: Read, signal: AbortSignal): AsyncGenerator<BsonPage> {
    const total = this.#files.reduce((sum, file) => sum + file.rows, 0);
    let done = 0;
    for (const file of this.#files) {
      const wanted =
        match && file.aligned && entriesOf(filter).length > 0 ? await groupsToRead(file, match) : undefined;
      const after = done + file.rows;
      if (wanted?.includes(true) === false) {
        done = after;
        continue;
      }
      const parquet = await openParquet(file.source);
      try {
        for await (const ipc of parquet.batches(pageBytes / 2, wanted)) {
          signal.throwIfAborted();
          const { report, buffers } = await importArrow(ipc, file, this.#services.compute);
          done += report.rows;
          yield {
            bytes: buffers[0] as Uint8Array,
            kind: "bson",
            framing: "sequence",
            documents: report.rows,
            fraction: done / total,
            locate: () => file.source.name,
          };
        }
      } finally {
        parquet.close();
      }
      done = after;
    }
  }
}
