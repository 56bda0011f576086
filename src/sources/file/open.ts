import { Xlr8Error } from "../../errors.js";
import type { Source } from "../source.js";
import { DumpSource } from "./dump.js";
import type { Listing, SourceFile } from "./listing.js";
import { ParquetSource } from "./parquet.js";

/** Read as a BSON length, these bytes would be far over the limit, so no dump starts with them. */
const PARQUET_MAGIC = "PAR1";

export async function openListing({ name, isFolder, files }: Listing): Promise<Source> {
  if (isFolder) {
    const parquet = files.filter(({ path }) => path.endsWith(".parquet") && !/(^|\/)[._]/.test(path));
    if (parquet.length > 0) return ParquetSource.open(parquet);
    throw new Xlr8Error(
      "UNSUPPORTED",
      `${name} is a folder with no Parquet file in it. For a dump, name one collection's .bson file`,
    );
  }
  const file = files[0] as SourceFile;
  if (file.size === undefined) return new DumpSource(file);
  const start = await (await file.blob()).slice(0, 4).arrayBuffer();
  return new TextDecoder().decode(start) === PARQUET_MAGIC ? ParquetSource.open([file]) : new DumpSource(file);
}
