/** What the two readers of Parquet files share. */

import type { FileColumns } from "../../../core/protocol.js";
import { messageOf, Xlr8Error } from "../../../errors.js";
import type { ParquetPage } from "../../source.js";
import type { SourceFile } from "../listing.js";

export interface Selection {
  /** At least one is stored. */
  readonly columns: FileColumns;
  /** A row group is passed over where this is false. */
  readonly groups: readonly boolean[] | undefined;
  readonly pageBytes: number;
  readonly columnPageBytes: number;
}

export type FilePage = Pick<ParquetPage, "bytes" | "input" | "documents" | "bsonBytes">;

export interface ParquetFile {
  readonly rows: number;
  /** An Arrow IPC stream with no rows. */
  readonly schema: Uint8Array;
  pages(selection: Selection): AsyncIterable<FilePage>;
  close(): void;
}

/** The footer's length and the magic number. */
const END_BYTES = 8;
const LEAST_BYTES = 12;

export function damaged({ name }: SourceFile, cause: unknown): never {
  if (cause instanceof Xlr8Error) throw cause;
  throw new Xlr8Error("BAD_PARQUET", `${name} is cut short, damaged or not Parquet: ${messageOf(cause)}`, { cause });
}

export async function readRange(source: SourceFile, blob: Blob, start: number, end: number): Promise<Uint8Array> {
  return new Uint8Array(
    await blob
      .slice(start, end)
      .arrayBuffer()
      .catch((cause) => damaged(source, cause)),
  );
}

export async function readFooter(source: SourceFile, blob: Blob): Promise<Uint8Array> {
  const end = blob.size - END_BYTES;
  const last = blob.size < LEAST_BYTES ? undefined : await readRange(source, blob, end, blob.size);
  if (!last || new TextDecoder().decode(last.subarray(4)) !== "PAR1") damaged(source, "it does not end in a footer");
  const length = new DataView(last.buffer).getUint32(0, true);
  if (length > end) damaged(source, "its footer is longer than the file");
  return readRange(source, blob, end - length, end);
}
