import { mkdir, rename, rm, rmdir, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { createOutput, onFile } from "../runtime/files.js";
import { diskStore } from "./disk-store.js";
import type { Folder } from "./folder.js";

export function diskFolder(name: string): Folder {
  const root = resolve(name);
  const store = diskStore(root);
  /** A folder that was there before the export is the user's, even when it is empty. */
  let rootIsOurs = false;

  async function prune(folder: string): Promise<void> {
    if (folder === root && !rootIsOurs) return;
    const gone = await rmdir(folder).then(
      () => true,
      (error) => error.code === "ENOENT",
    );
    if (gone && folder !== root) await prune(dirname(folder));
  }

  return {
    name,
    address: root,
    get: (key, range) => onFile("read", join(name, key), () => store.get(key, range)),
    create: (key) => createOutput(join(root, key)),

    list: () =>
      onFile("write", name, async () => {
        const status = await stat(root).catch(() => undefined);
        if (status && !status.isDirectory()) throw new Error("it is not a folder");
        rootIsOurs ||= !status;
        return store.list("");
      }),

    delete: (key) =>
      onFile("remove", join(name, key), async () => {
        await rm(join(root, key), { force: true });
        await prune(dirname(join(root, key)));
      }),

    move: (from, to) =>
      onFile("write", join(name, to), async () => {
        await mkdir(dirname(join(root, to)), { recursive: true });
        await rename(join(root, from), join(root, to));
      }),
  };
}
