/** Parquet files of any origin and codec, through parquet-wasm, which is loaded at first use. */

import { loadParquetWasm } from "../../../runtime/parquet-wasm.js";
import type { SourceFile } from "../listing.js";
import { damaged, type FilePage, type ParquetFile, type Selection } from "./file.js";
import { guardedBlob } from "./guarded-blob.js";

/** Encoded values are this much smaller than the same as BSON, at a guess. */
const GROWTH = 4;
const MAX_BATCH_ROWS = 32_768;
/** parquet-wasm takes a name's length in bytes for a count of letters, so with other names it reads every column. */
const PLAIN_NAME = /^[ -~]+$/;

export async function openAnyFile(source: SourceFile, whole: Blob): Promise<ParquetFile> {
  const reader = await loadParquetWasm();
  const { blob, until } = guardedBlob(whole);
  const file = await until(reader.ParquetFile.fromFile(blob)).catch((cause) => damaged(source, cause));
  const groups = file
    .metadata()
    .rowGroups()
    .map((group) => ({ rows: group.numRows(), bytes: group.totalByteSize() }));

  async function* pages({ columns: wanted, groups: wantedGroups, pageBytes }: Selection): AsyncGenerator<FilePage> {
    const names = wanted.stored.map(([, name]) => name);
    const columns = names.length > 0 && names.every((name) => PLAIN_NAME.test(name)) ? { columns: names } : {};
    for (const [index, { rows, bytes: encoded }] of groups.entries()) {
      if (wantedGroups?.[index] === false) continue;
      const batchSize = Math.min(Math.ceil(((pageBytes / 2) * rows) / (GROWTH * encoded + 1)) || 1, MAX_BATCH_ROWS);
      try {
        const stream = (await until(file.stream({ rowGroups: [index], batchSize, ...columns }))).getReader();
        try {
          for (let next = await until(stream.read()); !next.done; next = await until(stream.read())) {
            const documents = next.value.numRows;
            const bytes = next.value.intoIPCStream();
            yield { bytes, documents, bsonBytes: bytes.length, input: { kind: "arrow", file: wanted } };
          }
        } finally {
          stream.cancel().catch(() => undefined);
        }
      } catch (error) {
        damaged(source, error);
      }
    }
  }

  return {
    rows: groups.reduce((sum, group) => sum + group.rows, 0),
    schema: file.schema().intoIPCStream(),
    pages,
    close: () => file.free(),
  };
}
