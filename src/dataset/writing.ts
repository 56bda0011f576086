/** The two ways in which a run changes a folder, and how it ends. */

import { checksum } from "../core/local.js";
import { hasCode, Xlr8Error } from "../errors.js";
import type { Output } from "../runtime/io.js";
import { type Folder, writeWhole } from "../storage/folder.js";
import type { Destination, Job } from "./chunk.js";
import {
  type Chunk,
  CLAIM,
  type Claim,
  MANIFEST,
  type Manifest,
  type Receipt,
  readRecord,
  START,
  type Start,
  WORK,
  writeRecord,
} from "./manifest.js";
import { failureKey, filesOf, forEachKey, isData, isDebris, listOurs, receiptKey, versionOf } from "./state.js";

const COMPARED_BYTES = 4 << 20;

export type ChunkWork = (job: Job, destination: Destination) => Promise<Chunk>;

export interface Writing {
  begin(): Promise<void>;
  runJob(job: Job, work: ChunkWork): Promise<Chunk>;
  /** Leaves these chunks' files in their places, and gives the paths of those that turned out to be there already. */
  land(chunks: readonly Chunk[]): Promise<string[]>;
  abandon(error: unknown): Promise<void>;
}

function takenOver(folder: Folder): Xlr8Error {
  return new Xlr8Error("EXPORT_FAILED", `Another export has taken over ${folder.name}. Run only one at a time there`);
}

export async function holdsClaim(folder: Folder, { run, order }: Claim): Promise<boolean> {
  const claim = await readRecord<Claim>(folder, CLAIM);
  return claim?.run === run && claim.order === order;
}

/** A job that replaces files where they lie, and leaves a receipt. It can be run again from any point. */
export async function runInPlace(
  folder: Folder,
  claim: Claim,
  job: Job,
  work: ChunkWork,
  beforeChange?: () => Promise<void>,
): Promise<Chunk> {
  const key = receiptKey(claim.run, job.number);
  const earlier = await readRecord<Receipt>(folder, key);
  if (earlier?.chunk) return earlier.chunk;
  const replacing = new Set(earlier?.replacing);
  const destination: Destination = {
    async announce(paths) {
      if (!(await holdsClaim(folder, claim))) throw takenOver(folder);
      await beforeChange?.();
      for (const path of paths) replacing.add(path);
      await Promise.all([writeRecord(folder, key, { replacing: [...replacing] }), folder.delete(MANIFEST)]);
    },
    async create(path): Promise<Output> {
      const output = await folder.create(path);
      return {
        write: (bytes) => output.write(bytes),
        discard: () => output.discard(),
        async commit() {
          await beforeChange?.();
          await output.commit();
        },
      };
    },
  };
  const chunk = await work({ ...job, files: job.files.filter(({ path }) => !replacing.has(path)) }, destination);
  await beforeChange?.();
  await writeRecord(folder, key, { replacing: [...replacing], chunk });
  return chunk;
}

/** Files take their places one by one, so what is done outlasts the process. */
export function inPlace(folder: Folder, start: Start, claim: Claim): Writing {
  return {
    async begin() {
      await writeRecord(folder, START, start);
      await writeRecord(folder, CLAIM, claim);
    },
    runJob: (job, work) => runInPlace(folder, claim, job, work),
    async land() {
      if (!(await holdsClaim(folder, claim))) throw takenOver(folder);
      return [];
    },
    async abandon(error) {
      if (!hasCode(error, "ABORTED")) await writeWhole(await folder.create(failureKey(claim.run)), new Uint8Array());
    },
  };
}

async function sameBytes(folder: Folder, one: string, other: string, size: number): Promise<boolean> {
  for (let offset = 0; offset < size; offset += COMPARED_BYTES) {
    const range = { offset, length: Math.min(COMPARED_BYTES, size - offset) };
    const [a, b] = await Promise.all([folder.get(one, range), folder.get(other, range)]);
    if (!a || !b || checksum(a) !== checksum(b)) return false;
  }
  return true;
}

/** Files wait under hidden names until all are written, so a run that fails changes nothing. */
export function staged(folder: Folder, start: Start, version: string): Writing {
  const waiting = new Map<string, string>();
  const destination: Destination = {
    announce: async () => undefined,
    create(path) {
      const key = waiting.get(path) ?? `${WORK}${start.run}-${waiting.size}.tmp`;
      waiting.set(path, key);
      return folder.create(key);
    },
  };
  return {
    begin: async () => undefined,
    runJob: (job, work) => work(job, destination),
    async land(chunks) {
      const listed = await listOurs(folder);
      if (versionOf(listed) !== version) throw takenOver(folder);
      const sizes = new Map(listed.map(({ key, size }) => [key, size]));
      const [same, moving]: [string[], string[]] = [[], []];
      for (const { path, bytes } of chunks.flatMap(filesOf)) {
        const key = waiting.get(path);
        if (key) (sizes.get(path) === bytes && (await sameBytes(folder, key, path, bytes)) ? same : moving).push(path);
      }
      const files = start.files.filter(({ path }) => !waiting.has(path));
      await writeRecord(folder, START, { ...start, chunks: [], files });
      await folder.delete(CLAIM);
      if (moving.length > 0) await folder.delete(MANIFEST);
      await forEachKey(moving, async (path) => folder.move?.(waiting.get(path) as string, path));
      return same;
    },
    async abandon() {
      for (const key of waiting.values()) await folder.delete(key);
    },
  };
}

/** Removes the files that are no longer part of the data set, and gives their number. The manifest comes after. */
export async function complete(folder: Folder, manifest: Manifest, keepManifest: boolean): Promise<number> {
  const listed = new Map((await listOurs(folder)).map(({ key, size }) => [key, size]));
  for (const { path, bytes } of manifest.chunks.flatMap(filesOf)) {
    if (listed.get(path) !== bytes)
      throw new Xlr8Error(
        "EXPORT_FAILED",
        `${folder.name}/${path} was removed or changed during the export. Run it again`,
      );
    listed.delete(path);
  }
  const gone = [...listed.keys()].filter(isData);
  if (gone.length > 0 || !keepManifest) await folder.delete(MANIFEST);
  await forEachKey(gone, (key) => folder.delete(key));
  if (keepManifest) await writeRecord(folder, MANIFEST, manifest);
  // Receipts are believed only beside their start, so that goes first.
  await folder.delete(START);
  await forEachKey([...listed.keys()].filter(isDebris), (key) => folder.delete(key));
  return gone.length;
}
