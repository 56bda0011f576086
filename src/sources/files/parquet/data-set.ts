/** The columns of a set of Parquet files, by their footers and the names of their folders. */

import { RecordBatchReader } from "apache-arrow";
import { runLocally } from "../../../core/local.js";
import type { FileColumns } from "../../../core/protocol.js";
import { Xlr8Error } from "../../../errors.js";
import { type Column, sameData } from "../../../schema/layout.js";
import { formatPath, overlaps } from "../../../schema/paths.js";
import type { SourceFile } from "../listing.js";
import { openAnyFile } from "./any-file.js";
import { type ParquetFile, readFooter } from "./file.js";
import { openOwnFile } from "./own-file.js";

type Constants = [name: string, value: string | null][];

export interface DescribedFile {
  readonly source: SourceFile;
  readonly rows: number;
  readonly origins: FileColumns;
  readonly columns: readonly Column[];
  /** Each field of the file is a column, so the two can be told by their places. */
  readonly aligned: boolean;
}

export interface DataSet {
  readonly files: readonly DescribedFile[];
  /** Undefined where the files disagree on a type, which inference then settles. */
  readonly columns: readonly Column[] | undefined;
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

export async function openParquet(source: SourceFile, blob: Blob, footer: Uint8Array): Promise<ParquetFile> {
  return openOwnFile(source, blob, footer) ?? openAnyFile(source, blob);
}

async function describeFile(source: SourceFile): Promise<DescribedFile> {
  const blob = await source.blob();
  const file = await openParquet(source, blob, await readFooter(source, blob));
  file.close();
  // Our own window folders repeat what the time column says.
  const isOurs = /xlr8-\d+\.parquet$/.test(source.path);
  const names = RecordBatchReader.from(file.schema)
    .open()
    .schema.fields.map(({ name }) => name);
  const constants = constantsOf(source.path.split("/").slice(0, -1)).filter(
    ([key], index) => !names.includes(key) && !(isOurs && index === 0 && /^window_*$/.test(key)),
  );
  try {
    const origins = runLocally("describeFile", constants, [file.schema]).report;
    const columns = [...origins.stored, ...origins.constant].map(([column]) => column);
    return { source, rows: file.rows, origins, columns, aligned: origins.stored.length === names.length };
  } catch (error) {
    throw error instanceof Xlr8Error ? new Xlr8Error(error.code, `${error.message} (${source.name})`) : error;
  }
}

export async function describeDataSet(found: readonly SourceFile[]): Promise<DataSet> {
  const files: DescribedFile[] = [];
  const columns = new Map<string, Column>();
  let agree = true;
  for (const source of found) {
    const file = await describeFile(source);
    files.push(file);
    for (const column of file.columns) {
      const known = columns.get(formatPath(column.path));
      const clashes = (): boolean =>
        files.length > 1 && [...columns.values()].some((other) => overlaps(other.path, column.path));
      agree &&= known ? sameData(known, column) : !clashes();
      columns.set(formatPath(column.path), column);
    }
  }
  return { files, columns: agree && columns.size > 0 ? [...columns.values()] : undefined };
}
