/** Parquet files as a collection: ours, Python XLR8's shards, or anyone's. */

import { entriesOf } from "../../../bson/values.js";
import { runLocally } from "../../../core/local.js";
import type { FieldUse, FileColumns, Match } from "../../../core/protocol.js";
import type { Column } from "../../../schema/layout.js";
import { formatPath, type Path } from "../../../schema/paths.js";
import { reachOf } from "../../../schema/reach.js";
import type { ParquetPage, Read, Source } from "../../source.js";
import { type DataSet, type DescribedFile, openParquet } from "./data-set.js";
import { readFooter } from "./file.js";

/** Which row groups can hold a match, by the file's statistics and the names of its folders. */
function groupsToRead({ stored, constant }: FileColumns, filter: Match, footer: Uint8Array): boolean[] {
  const constants = constant.map(([{ path }, value]): [Path, string | null] => [path, value]);
  return runLocally("groupsToRead", { filter, columns: stored.map(([column]) => column), constants }, [footer]).report;
}

/** The top-level fields that a read looks at; undefined if it looks at all. */
function fieldsOf({ fields, match }: Read): Set<string | undefined> | undefined {
  const uses = fields && match ? runLocally("inspectFilter", match, []).report : [];
  if (!fields || uses.some(({ path }) => path.length === 0)) return undefined;
  return new Set([...fields, ...uses.map(({ path }) => path[0])]);
}

function narrowed(all: FileColumns, fields: Set<string | undefined> | undefined): FileColumns {
  if (!fields) return all;
  const isWanted = ([{ path }]: [Column, unknown]): boolean => fields.has(path[0]);
  const stored = all.stored.filter(isWanted);
  // Rows can be counted only by some column.
  return { stored: stored.length > 0 ? stored : all.stored.slice(0, 1), constant: all.constant.filter(isWanted) };
}

export class ParquetSource implements Source {
  readonly isParquet = true;
  readonly columns: DataSet["columns"];
  readonly #files: readonly DescribedFile[];

  constructor({ files, columns }: DataSet) {
    this.#files = files;
    this.columns = columns;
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

  async *pages(read: Read, signal: AbortSignal): AsyncGenerator<ParquetPage> {
    const { pageBytes, filter, match, columnPageBytes = pageBytes / 4 } = read;
    const fields = fieldsOf(read);
    const total = this.#files.reduce((sum, file) => sum + file.rows, 0);
    let done = 0;
    for (const { source, origins, aligned, rows } of this.#files) {
      const after = done + rows;
      const blob = await source.blob();
      const footer = await readFooter(source, blob);
      const groups =
        match && aligned && entriesOf(filter).length > 0 ? groupsToRead(origins, match, footer) : undefined;
      if (groups?.includes(true) !== false) {
        const file = await openParquet(source, blob, footer);
        try {
          for await (const page of file.pages({
            columns: narrowed(origins, fields),
            groups,
            pageBytes,
            columnPageBytes,
          })) {
            signal.throwIfAborted();
            done += page.documents;
            yield { ...page, kind: "parquet", fraction: done / total, locate: () => source.name };
          }
        } finally {
          file.close();
        }
      }
      done = after;
    }
  }
}
