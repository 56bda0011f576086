/** Results into files and folders. */

import type { Block } from "../core/blocks.js";
import type { Partitioning } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Rows } from "../execution/assemble.js";
import type { Context } from "../execution/context.js";
import type { Output } from "../runtime/files.js";
import { createFolderOutput } from "../runtime/folder-output.js";
import { columnNames } from "../schema/layout.js";
import { samePath } from "../schema/paths.js";
import { partitionFolder } from "./hive.js";
import { type ParquetSettings, writeParquet } from "./parquet.js";
import { partitionKeys, partitionsOf } from "./partitions.js";

export interface Written {
  rows: number;
  bytes: number;
  /** The files' paths. */
  files: string[];
}

/** Commits the output if `write` succeeds, and discards it if not. */
export async function wholeOrNothing<T>(
  output: Pick<Output, "commit" | "discard">,
  write: () => Promise<T>,
): Promise<T> {
  try {
    const result = await write();
    await output.commit();
    return result;
  } catch (error) {
    await output.discard();
    throw error;
  }
}

async function* noBlocks(): AsyncGenerator<Block> {}

export async function writePartitioned(
  folder: string,
  fetch: () => Promise<[Rows, Partitioning]>,
  settings: ParquetSettings & { keepColumns: boolean },
  context: Context,
): Promise<Written> {
  const output = await createFolderOutput(folder, /^xlr8-\d+\.parquet$/);
  return wholeOrNothing(output, async () => {
    const [rows, partitioning] = await fetch();
    const { columns } = rows.layout;
    const by = partitionKeys(partitioning, rows.layout);
    const isKey = (place: number): boolean => by.some((path) => samePath(path, columns[place]?.path ?? []));
    const omit = settings.keepColumns ? [] : [...columns.keys()].filter(isKey);
    if (omit.length === columns.length)
      throw new Xlr8Error("INVALID_OPTION", "keepColumns: false would leave the files with no column");
    const written: Written = { rows: 0, bytes: 0, files: [] };

    // The number keeps apart partitions whose folders are spelt alike: 1 and "1", or "a" and "A" on some systems.
    async function write(directory: string, blocks: AsyncIterable<Block>): Promise<void> {
      const name = `${directory && `${directory}/`}xlr8-${String(written.files.length).padStart(5, "0")}.parquet`;
      const file = await output.file(name);
      written.bytes += await wholeOrNothing(file, () =>
        writeParquet(blocks, rows.layout, { ...settings, omit }, file, context),
      );
      written.files.push(`${folder}/${name}`);
    }

    const names = columnNames(columns);
    for await (const { group, blocks } of partitionsOf(rows, partitioning, context)) {
      await write(partitionFolder(group, { ...partitioning, by }, names), blocks);
      written.rows += group.rows;
    }
    // An empty data set still has a schema.
    if (written.files.length === 0) await write("", noBlocks());
    return written;
  });
}
