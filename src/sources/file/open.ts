import { Xlr8Error } from "../../errors.js";
import { describePath, listFiles, openInput, readStart } from "../../runtime/files.js";
import type { Source } from "../source.js";
import { DumpSource } from "./dump.js";
import { ParquetSource } from "./parquet.js";

/** Read as a BSON length, these bytes would be far over the limit, so no dump starts with them. */
const PARQUET_MAGIC = "PAR1";

export async function openPath(path: string): Promise<Source> {
  const { isFolder, isFile, size } = await describePath(path);
  if (isFolder) {
    const files = (await listFiles(path)).filter((name) => name.endsWith(".parquet") && !/(^|\/)[._]/.test(name));
    if (files.length > 0)
      return ParquetSource.open(
        files.map((name) => ({ path: `${path}/${name}`, folders: name.split("/").slice(0, -1) })),
      );
    throw new Xlr8Error(
      "UNSUPPORTED",
      `${path} is a folder with no Parquet file in it. For a dump, name one collection's .bson file`,
    );
  }
  if (isFile && new TextDecoder().decode(await readStart(path, 4)) === PARQUET_MAGIC)
    return ParquetSource.open([{ path, folders: [] }]);
  return new DumpSource({ name: path, size: isFile ? size : undefined, open: () => openInput(path) });
}
