/** A data set's Parquet files, read where they lie. */

import { rowsInFooter } from "../../core/local.js";
import { hasCode, Xlr8Error } from "../../errors.js";
import { prepareCore } from "../../runtime/wasm.js";
import type { SourceFile } from "../../sources/files/listing.js";
import { rangedFile } from "../../sources/files/ranged-file.js";
import type { Folder } from "../../stores/folder.js";
import type { StoredFile } from "../../stores/store.js";
import { forEachKey, isData, type State } from "./state.js";

/** The footer's length, and the mark "PAR1". */
const FOOTER_END = 8;

export async function dataFilesIn(folder: Folder): Promise<StoredFile[]> {
  return (await folder.list()).filter(({ key }) => isData(key)).sort((a, b) => (a.key < b.key ? -1 : 1));
}

export function sourceFileOf(folder: Folder, { key, size }: StoredFile): SourceFile {
  const name = `${folder.name}/${key}`;
  return rangedFile(name, key, size, (range) => folder.get(key, range));
}

async function rowsIn({ blob }: SourceFile): Promise<number> {
  const file = await blob();
  const end = new DataView(await file.slice(-FOOTER_END).arrayBuffer());
  if (end.byteLength < FOOTER_END) throw new Xlr8Error("BAD_PARQUET", "The file has no footer");
  const footer = file.slice(-FOOTER_END - end.getUint32(0, true), -FOOTER_END);
  return rowsInFooter(new Uint8Array(await footer.arrayBuffer()));
}

/** The rows of each file, by the manifest or else by its footer. A damaged file has none. */
export async function storedRows(folder: Folder, { files }: State): Promise<Map<string, number>> {
  await prepareCore();
  const listed = new Map((await dataFilesIn(folder)).map((file) => [file.key, file]));
  const count = async (key: string): Promise<[string, number]> => [
    key,
    files.get(key)?.rows ??
      (await rowsIn(sourceFileOf(folder, listed.get(key) as StoredFile)).catch((error) =>
        hasCode(error, "ABORTED") ? Promise.reject(error) : 0,
      )),
  ];
  return new Map(await forEachKey([...listed.keys()], count));
}
