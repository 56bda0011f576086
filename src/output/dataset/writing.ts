/** The two ways in which a run changes a folder, and how it ends. */

import { checksum } from "../../core/local.js";
import { Xlr8Error } from "../../errors.js";
import { type Folder, guarded } from "../../stores/folder.js";
import type { StoredFile } from "../../stores/store.js";
import type { Destination, Job } from "./chunk.js";
import { checkClaim, releaseClaim, takeClaim, takenOver } from "./claim.js";
import {
  type ChunkRecord,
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
import { filesOf, forEachKey, isData, isDebris, listOurs, receiptKey, type State, versionOf } from "./state.js";

const COMPARED_BYTES = 4 << 20;

export type ChunkWork = (job: Job, destination: Destination) => Promise<ChunkRecord>;

export interface Writing {
  /** False if another run has changed the folder since its state was read, so that the plan is out of date. */
  begin(): Promise<boolean>;
  runJob(job: Job, work: ChunkWork): Promise<ChunkRecord>;
  /** Leaves these chunks' files in their places, and gives the paths of those that turned out to be there already. */
  land(chunks: readonly ChunkRecord[]): Promise<string[]>;
  /** Removes the files that are no longer part of the data set, and gives their paths. The manifest comes after. */
  complete(manifest: Manifest, keepManifest: boolean): Promise<string[]>;
  abandon(): Promise<void>;
}

/** A job that replaces files where they lie, and leaves a receipt. It can be run again from any point. */
export async function runInPlace(
  folder: Folder,
  claim: Claim,
  job: Job,
  work: ChunkWork,
  beforeChange?: () => Promise<void>,
): Promise<ChunkRecord> {
  const key = receiptKey(claim.run, job.number);
  const earlier = await readRecord<Receipt>(folder, key);
  if (earlier?.chunk) return earlier.chunk;
  const replacing = new Set(earlier?.replacing);
  const guard = async (): Promise<void> => {
    await checkClaim(folder, claim);
    await beforeChange?.();
  };
  const claimed = guarded(folder, guard);
  const destination: Destination = {
    folder,
    async announce(paths) {
      await guard();
      for (const path of paths) replacing.add(path);
      await Promise.all([writeRecord(folder, key, { replacing: [...replacing] }), claimed.delete(MANIFEST)]);
    },
    create: (path) => claimed.create(path),
  };
  const chunk = await work({ ...job, files: job.files.filter(({ path }) => !replacing.has(path)) }, destination);
  await guard();
  await writeRecord(folder, key, { replacing: [...replacing], chunk });
  return chunk;
}

/** Files take their places one by one, so what is done outlasts the process. */
export function inPlace(folder: Folder, start: Start, claim: Claim, state: State): Writing {
  const claimed = guarded(folder, () => checkClaim(folder, claim));
  return {
    async begin() {
      await takeClaim(folder, claim, state.claimant);
      if (versionOf(await listOurs(folder)) !== state.version) {
        await checkClaim(folder, claim);
        return false;
      }
      await writeRecord(claimed, START, start);
      return true;
    },
    runJob: (job, work) => runInPlace(folder, claim, job, work),
    land: async () => [],
    async complete(manifest, keepManifest) {
      const listed = await listOurs(folder);
      // After the listing, so that nothing in it is a later run's.
      await checkClaim(folder, claim);
      const { gone, debris } = leftovers(folder, listed, manifest);
      const removals = receiptKey(claim.run, "removals");
      if (gone.length > 0) await writeRecord(folder, removals, { replacing: gone });
      await publish(claimed, gone, keepManifest ? manifest : undefined);
      const receipts = [...debris, ...(gone.length > 0 ? [removals] : [])].filter((key) => key !== CLAIM);
      await forEachKey(receipts, (key) => folder.delete(key));
      await releaseClaim(folder, claim);
      return gone;
    },
    abandon: async () => undefined,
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
    folder,
    announce: async () => undefined,
    create(path) {
      const key = waiting.get(path) ?? `${WORK}${start.run}-${waiting.size}.tmp`;
      waiting.set(path, key);
      return folder.create(key);
    },
  };
  return {
    begin: async () => true,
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
    async complete(manifest, keepManifest) {
      const { gone, debris } = leftovers(folder, await listOurs(folder), manifest);
      await publish(folder, gone, keepManifest ? manifest : undefined);
      await forEachKey(debris, (key) => folder.delete(key));
      return gone;
    },
    async abandon() {
      for (const key of waiting.values()) await folder.delete(key);
    },
  };
}

/** Checks that the manifest's files are there, and gives the other data files, and what runs have left but their start. */
function leftovers(folder: Folder, listed: StoredFile[], manifest: Manifest): { gone: string[]; debris: string[] } {
  const sizes = new Map(listed.map(({ key, size }) => [key, size]));
  for (const { path, bytes } of manifest.chunks.flatMap(filesOf)) {
    if (sizes.get(path) !== bytes)
      throw new Xlr8Error(
        "EXPORT_FAILED",
        `${folder.name}/${path} was removed or changed during the export. Run it again`,
      );
    sizes.delete(path);
  }
  const rest = [...sizes.keys()].filter((key) => key !== START);
  return { gone: rest.filter(isData), debris: rest.filter(isDebris) };
}

async function publish(folder: Folder, gone: readonly string[], manifest: Manifest | undefined): Promise<void> {
  if (gone.length > 0 || !manifest) await folder.delete(MANIFEST);
  await forEachKey(gone, (key) => folder.delete(key));
  if (manifest) await writeRecord(folder, MANIFEST, manifest);
  // Receipts are ignored without their start record, so that is deleted first.
  await folder.delete(START);
}
