/** A data set's own files, in format 1. Their names begin with `_`, which readers of data sets pass over. */

import { checksum } from "../../core/local.js";
import type { IdRange, Shape } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import type { ClusterTime } from "../../query/cluster-time.js";
import { type Folder, writeWhole } from "../../stores/folder.js";
import type { TimeRange } from "./time-range.js";

const FORMAT = 1;

/** It is there exactly when the folder's Parquet files are one whole data set. */
export const MANIFEST = "_xlr8_manifest.json";
/** Holds the files of a run that has not ended. */
export const WORK = "_xlr8/";
export const CLAIM = `${WORK}claim.json`;
export const START = `${WORK}start.json`;

export interface DataFile {
  readonly path: string;
  readonly rows: number;
  readonly bytes: number;
  /** The start of its window. */
  readonly start: number | null;
  /** A hash of its documents, its columns and how they were written. */
  readonly digest: string;
}

/** The manifest's record of one exported chunk. */
export interface ChunkRecord {
  readonly span: TimeRange;
  readonly files: readonly DataFile[];
  /** The digest of its files' columns. */
  readonly columns: string;
  /** Null under a declared schema. */
  readonly shape: Shape | null;
  readonly ids: IdRange;
  /** No change up to this time is missing from it. */
  readonly checkpoint: ClusterTime | null;
  readonly readAt: number;
}

export interface Contents {
  /** The run that wrote this. */
  readonly run: string;
  /** The digest of the source, the options, and the query without its bounds in time. */
  readonly query: string;
  readonly bounds: TimeRange;
  /** No two overlap. */
  readonly chunks: readonly ChunkRecord[];
}

export interface Manifest extends Contents {
  readonly completedAt: string;
  readonly rows: number;
  readonly bytes: number;
}

/** What a run knew when it began to change the folder. Its chunks are those that it had no need to read. */
export interface Start extends Contents {
  readonly files: readonly DataFile[];
  readonly shape: Shape | null;
}

/** Names the one run that may write to the folder. */
export interface Claim {
  readonly run: string;
  /** The digest of what the run has asked of workers. */
  readonly order?: string;
}

/** A job's note of the files that it is about to replace, and then of what it wrote. */
export interface Receipt {
  readonly replacing: readonly string[];
  readonly chunk?: ChunkRecord;
}

export function digestOf(value: unknown): string {
  return checksum(new TextEncoder().encode(JSON.stringify(value)));
}

export function totalOf(files: readonly DataFile[], field: "rows" | "bytes"): number {
  return files.reduce((sum, file) => sum + file[field], 0);
}

/** Undefined if the file is damaged. */
export function decodeRecord<T>(bytes: Uint8Array, name: string): T | undefined {
  let record: { format?: unknown; checksum?: unknown };
  try {
    record = JSON.parse(new TextDecoder().decode(bytes)) ?? {};
  } catch {
    return undefined;
  }
  const { format, checksum, ...body } = record;
  if (typeof format === "number" && format > FORMAT)
    throw new Xlr8Error("UNSUPPORTED", `${name} has format ${format}; this release reads ${FORMAT}`);
  return format === FORMAT && checksum === digestOf(body) ? (body as T) : undefined;
}

export async function readRecord<T>(folder: Folder, key: string): Promise<T | undefined> {
  const bytes = await folder.get(key);
  return bytes && decodeRecord<T>(bytes, `${folder.name}/${key}`);
}

export async function writeRecord(
  folder: Folder,
  key: string,
  body: Manifest | Start | Claim | Receipt,
): Promise<void> {
  const text = JSON.stringify({ format: FORMAT, checksum: digestOf(body), ...body });
  await writeWhole(await folder.create(key), new TextEncoder().encode(text));
}
