/** What a folder holds, from the last whole export and whatever an unfinished one got done. */

import type { Shape } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import type { Folder } from "../../stores/folder.js";
import type { StoredFile } from "../../stores/store.js";
import { totalShape } from "./columns.js";
import {
  type ChunkRecord,
  CLAIM,
  type Claim,
  type Contents,
  type DataFile,
  MANIFEST,
  type Manifest,
  type Receipt,
  readRecord,
  START,
  type Start,
  WORK,
} from "./manifest.js";
import { overlap } from "./time-range.js";

const REQUESTS_AT_ONCE = 16;

export interface State {
  /** Only the chunks whose files are all there. Undefined where nothing is on record. */
  readonly contents: Contents | undefined;
  /** The files whose content is known, by path. */
  readonly files: ReadonlyMap<string, DataFile>;
  /** The fields and types of the whole data set, as far as it has been seen. */
  readonly shape: Shape | null;
  /** It has a manifest, or is on its way to one. */
  readonly managed: boolean;
  /** Changes when any other run writes. */
  readonly version: string;
  /** The run that has claimed the folder, whether or not it is still alive. */
  readonly claimant: string | undefined;
}

export const isData = (key: string): boolean => /^([^/._][^/]*=[^/]*\/)*xlr8-\d+\.parquet$/.test(key);
/** What a killed run can leave. */
export const isDebris = (key: string): boolean => key.startsWith(WORK) || /(^|\/)\._?xlr8[^/]*\.tmp$/.test(key);
export const receiptKey = (run: string, job: number | "removals"): string => `${WORK}${run}-${job}.json`;

export async function forEachKey<T>(keys: readonly string[], act: (key: string) => Promise<T>): Promise<T[]> {
  const results: T[] = [];
  for (let next = 0; next < keys.length; next += REQUESTS_AT_ONCE)
    results.push(...(await Promise.all(keys.slice(next, next + REQUESTS_AT_ONCE).map(act))));
  return results;
}

/** Refuses a folder with other people's files in it. Hidden ones are no part of a data set, and are left alone. */
export async function listOurs(folder: Folder): Promise<StoredFile[]> {
  const files = await folder.list();
  const foreign = files.find(({ key }) => key.endsWith(`/${MANIFEST}`) || !(isData(key) || /(^|\/)[._]/.test(key)));
  if (!foreign) return files;
  throw new Xlr8Error(
    "IO",
    `${folder.name} holds files that are not an earlier export, such as ${foreign.key}. Choose a new or empty folder`,
  );
}

export function versionOf(listed: readonly StoredFile[]): string {
  const isRecord = (key: string): boolean => key === MANIFEST || (key.startsWith(WORK) && key.endsWith(".json"));
  const records = listed.filter(({ key }) => isRecord(key) && key !== CLAIM);
  return JSON.stringify(records.sort((a, b) => (a.key < b.key ? -1 : 1)));
}

/** In the order in which their jobs were made, and that of the removals last. */
async function receiptsOf(
  folder: Folder,
  listed: readonly StoredFile[],
  run: string,
): Promise<(Receipt | undefined)[]> {
  const prefix = `${WORK}${run}-`;
  const keys = listed.map(({ key }) => key).filter((key) => key.startsWith(prefix) && key.endsWith(".json"));
  keys.sort((a, b) => a.length - b.length || (a < b ? -1 : 1));
  return forEachKey(keys, (key) => readRecord<Receipt>(folder, key));
}

export async function readState(folder: Folder, warn: (message: string) => void): Promise<State> {
  const listed = await listOurs(folder);
  const sizes = new Map(listed.map(({ key, size }) => [key, size]));
  const read = async <T>(key: string) => (sizes.has(key) ? readRecord<T>(folder, key) : undefined);
  const [manifest, start, claim] = await Promise.all([
    read<Manifest>(MANIFEST),
    read<Start>(START),
    read<Claim>(CLAIM),
  ]);
  const unfinished = start?.run === manifest?.run ? undefined : start;
  const receipts = unfinished ? await receiptsOf(folder, listed, unfinished.run) : [];
  const contents = unfinished ?? manifest;
  const marks = { version: versionOf(listed), managed: sizes.has(MANIFEST) || sizes.has(CLAIM), claimant: claim?.run };
  if (!contents || receipts.includes(undefined)) {
    if (sizes.has(MANIFEST) || sizes.has(START))
      warn(`The manifest of ${folder.name} is damaged, so everything is read again`);
    return { contents: undefined, files: new Map(), shape: null, ...marks };
  }

  let chunks = [...contents.chunks];
  const files = new Map([...(unfinished?.files ?? []), ...chunks.flatMap(filesOf)].map((file) => [file.path, file]));
  for (const { replacing, chunk } of receipts as Receipt[]) {
    for (const path of replacing) files.delete(path);
    if (!chunk) continue;
    for (const file of chunk.files) files.set(file.path, file);
    chunks = withChunk(chunks, chunk);
  }
  const shape = unfinished?.shape ?? totalShape(chunks);
  for (const { path, bytes } of files.values()) if (sizes.get(path) !== bytes) files.delete(path);
  const isIntact = (chunk: ChunkRecord): boolean =>
    chunk.files.every(({ path, digest }) => files.get(path)?.digest === digest);
  return {
    contents: { ...contents, chunks: chunks.filter(isIntact) },
    files,
    shape,
    ...marks,
  };
}

export function filesOf(chunk: ChunkRecord): readonly DataFile[] {
  return chunk.files;
}

/** The chunks, with this one in the place of those that it overlaps. */
export function withChunk(chunks: readonly ChunkRecord[], chunk: ChunkRecord): ChunkRecord[] {
  return [...chunks.filter(({ span }) => !overlap(span, chunk.span)), chunk];
}
