import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { join, resolve } from "node:path";
import { Xlr8Error } from "../errors.js";
import { createOutput, type Output, onFile, temporaryBeside } from "./files.js";

export interface FolderOutput {
  file(relativePath: string): Promise<Output>;
  commit(): Promise<void>;
  discard(): Promise<void>;
}

/** A folder that appears whole, or not at all. It replaces an earlier one only if every file there is `ours`. */
export function createFolderOutput(given: string, ours: RegExp): Promise<FolderOutput> {
  const path = resolve(given);
  const remove = (folder: string): Promise<void> => rm(folder, { recursive: true, force: true });

  async function checkReplaceable(): Promise<boolean> {
    const entries = await readdir(path, { recursive: true, withFileTypes: true }).catch((error) =>
      error.code === "ENOENT" ? undefined : Promise.reject(error),
    );
    const foreign = entries?.find((entry) => !entry.isDirectory() && !ours.test(entry.name));
    if (!foreign) return entries !== undefined;
    throw new Xlr8Error(
      "IO",
      `${given} holds files that are not an earlier export, such as ${foreign.name}. Choose a new or empty folder`,
    );
  }

  return onFile("write", given, async () => {
    await checkReplaceable();
    const building = temporaryBeside(path);
    await mkdir(building, { recursive: true });
    return {
      file: (relativePath) => createOutput(join(building, relativePath)),
      commit: () =>
        onFile("write", given, async () => {
          const previous = temporaryBeside(path);
          if (await checkReplaceable()) await rename(path, previous);
          await rename(building, path);
          await remove(previous);
        }),
      discard: () => remove(building),
    };
  });
}
