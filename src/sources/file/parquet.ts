/** Parquet files as a collection: ours, Python XLR8's shards, or anyone's. */

import { runLocally } from "../../core/local.js";
import { Xlr8Error } from "../../errors.js";
import { openParquet } from "../../runtime/parquet-reader.js";
import { type Column, sameData } from "../../schema/layout.js";
import { formatPath, overlaps } from "../../schema/paths.js";
import type { Page, Read, Source } from "../source.js";
import type { SourceFile } from "./listing.js";

type Constants = [name: string, value: string | null][];

interface File {
  readonly source: SourceFile;
  readonly constants: Constants;
  readonly rows: number;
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

function importArrow(ipc: Uint8Array, { source, constants }: Pick<File, "source" | "constants">) {
  try {
    return runLocally("importArrow", constants, [ipc]);
  } catch (error) {
    throw error instanceof Xlr8Error ? new Xlr8Error(error.code, `${error.message} (${source.name})`) : error;
  }
}

export class ParquetSource implements Source {
  /** Undefined where the files disagree on a type, which inference then settles. */
  readonly columns: readonly Column[] | undefined;
  readonly #files: readonly File[];

  private constructor(files: readonly File[], columns: readonly Column[] | undefined) {
    this.#files = files;
    this.columns = columns;
  }

  static async open(found: readonly SourceFile[]): Promise<ParquetSource> {
    const files: File[] = [];
    const columns = new Map<string, Column>();
    let agree = true;
    for (const source of found) {
      const file = await openParquet(source);
      file.close();
      // Our own window folders repeat what the time column says.
      const isOurs = /xlr8-\d+\.parquet$/.test(source.path);
      const constants = constantsOf(source.path.split("/").slice(0, -1)).filter(
        ([key], index) => !(isOurs && index === 0 && /^window_*$/.test(key)),
      );
      files.push({ source, constants, rows: file.rows });
      for (const column of importArrow(file.schema, { source, constants }).report.columns) {
        const known = columns.get(formatPath(column.path));
        const clashes = (): boolean =>
          files.length > 1 && [...columns.values()].some((other) => overlaps(other.path, column.path));
        agree &&= known ? sameData(known, column) : !clashes();
        columns.set(formatPath(column.path), column);
      }
    }
    return new ParquetSource(files, agree && columns.size > 0 ? [...columns.values()] : undefined);
  }

  isTransient(): boolean {
    return false;
  }

  async dateFields(): Promise<string[]> {
    return (this.columns ?? []).filter(({ type }) => type.kind === "timestamp").map(({ path }) => formatPath(path));
  }

  async *pages({ pageBytes }: Read, signal: AbortSignal): AsyncGenerator<Page> {
    const total = this.#files.reduce((sum, file) => sum + file.rows, 0);
    let done = 0;
    for (const file of this.#files) {
      const parquet = await openParquet(file.source);
      try {
        for await (const ipc of parquet.batches(pageBytes / 2)) {
          signal.throwIfAborted();
          const { report, buffers } = importArrow(ipc, file);
          done += report.rows;
          yield {
            bytes: buffers[0] as Uint8Array,
            framing: "sequence",
            documents: report.rows,
            fraction: done / total,
            locate: () => file.source.name,
          };
        }
      } finally {
        parquet.close();
      }
    }
  }
}
