import type { Output } from "../util/io.js";
import type { Store, StoredFile } from "./store.js";

/** Throws if a change may no longer be made. */
export type Guard = () => Promise<void>;

/** Where a data set's files are: on a disk, or under a prefix in a bucket. Keys are paths with `/`. */
export interface Folder {
  /** As the caller gave it. */
  readonly name: string;
  /** Finds it from any process. */
  readonly address: string;
  /** `etag` tells apart writes of one size within the second that `modified` may be rounded to. */
  list(): Promise<(StoredFile & { etag?: string })[]>;
  get: Store["get"];
  /** The file appears whole at the commit. */
  create(key: string): Promise<Output>;
  /** Deleting what is not there is no error. */
  delete(key: string): Promise<void>;
  /** Only where that costs nothing. */
  move?(from: string, to: string): Promise<void>;
  /** Only where writes can be conditional. Each change is refused if its file has been written since `guard` passed. */
  conditional?(guard: Guard): Pick<Folder, "create" | "delete">;
}

/** The same folder, in which `guard` must pass before each file takes its place or is deleted. */
export function guarded(folder: Folder, guard: Guard): Folder {
  if (folder.conditional) return { ...folder, ...folder.conditional(guard) };
  return {
    ...folder,
    delete: (key) => guard().then(() => folder.delete(key)),
    async create(key) {
      const output = await folder.create(key);
      return {
        write: (bytes) => output.write(bytes),
        commit: () => guard().then(() => output.commit()),
        discard: () => output.discard(),
      };
    },
  };
}

/** Commits the output if `write` succeeds, and discards it if not. */
export async function wholeOrNothing<T>(
  output: Pick<Output, "commit" | "discard">,
  write: () => Promise<T>,
): Promise<T> {
  try {
    const result = await write();
    await output.commit();
    return result;
  } catch (error) {
    await output.discard();
    throw error;
  }
}

export function writeWhole(output: Output, bytes: Uint8Array): Promise<void> {
  return wholeOrNothing(output, () => output.write(bytes));
}
