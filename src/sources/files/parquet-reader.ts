/** Parquet files of any origin and codec, through parquet-wasm, which is loaded at first use. */

import { messageOf, Xlr8Error } from "../../errors.js";
import { loadParquetWasm } from "../../runtime/parquet-wasm.js";
import { guardedBlob } from "./guarded-blob.js";
import type { SourceFile } from "./listing.js";

export interface ParquetFile {
  readonly rows: number;
  /** An Arrow IPC stream with no rows. */
  readonly schema: Uint8Array;
  /** Arrow IPC streams of about `bytes` each. A row group is passed over where `wanted` is false. */
  batches(bytes: number, wanted?: readonly boolean[]): AsyncIterable<Uint8Array>;
  close(): void;
}

/** Encoded values are this much smaller than the same as BSON, at a guess. */
const GROWTH = 4;
const MAX_BATCH_ROWS = 32_768;

export async function openParquet(source: SourceFile): Promise<ParquetFile> {
  const reader = await loadParquetWasm();
  const whole = await source.blob();
  const { blob, until } = guardedBlob(whole);
  const damaged = (cause: unknown): never => {
    if (cause instanceof Xlr8Error) throw cause;
    throw new Xlr8Error("BAD_PARQUET", `${source.name} is cut short, damaged or not Parquet: ${messageOf(cause)}`, {
      cause,
    });
  };
  if (new TextDecoder().decode(await whole.slice(-4).arrayBuffer()) !== "PAR1" || blob.size < 12)
    damaged("it does not end in a footer");
  const file = await until(reader.ParquetFile.fromFile(blob)).catch(damaged);
  const groups = file
    .metadata()
    .rowGroups()
    .map((group) => ({ rows: group.numRows(), bytes: group.totalByteSize() }));

  async function* batches(bytes: number, wanted?: readonly boolean[]): AsyncGenerator<Uint8Array> {
    for (const [index, group] of groups.entries()) {
      if (wanted?.[index] === false) continue;
      const batchSize = Math.min(Math.ceil((bytes * group.rows) / (GROWTH * group.bytes + 1)) || 1, MAX_BATCH_ROWS);
      try {
        const stream = (await until(file.stream({ rowGroups: [index], batchSize }))).getReader();
        try {
          for (let next = await until(stream.read()); !next.done; next = await until(stream.read()))
            yield next.value.intoIPCStream();
        } finally {
          stream.cancel().catch(() => undefined);
        }
      } catch (error) {
        damaged(error);
      }
    }
  }

  return {
    rows: groups.reduce((sum, group) => sum + group.rows, 0),
    schema: file.schema().intoIPCStream(),
    batches,
    close: () => file.free(),
  };
}
