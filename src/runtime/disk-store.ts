import { mkdir, open, readdir, rename, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { Store, StoredFile } from "../storage/store.js";
import { randomId, readFully } from "./files.js";

const PRIVATE_FOLDER = { recursive: true, mode: 0o700 };

function absent<T>(fallback: T): (error: NodeJS.ErrnoException) => T {
  return (error) => {
    if (error.code === "ENOENT" || error.code === "ENOTDIR") return fallback;
    throw error;
  };
}

/** A store in a folder that only its owner can read, and that git passes over. */
export function diskStore(dir: string): Store {
  const root = resolve(dir);

  async function makeFolder(key: string): Promise<void> {
    const rootWasEmpty = (await readdir(root).catch(absent([]))).length === 0;
    await mkdir(dirname(root), { recursive: true });
    await mkdir(dirname(join(root, key)), PRIVATE_FOLDER);
    // A folder with the user's own files in it is not ours to hide.
    const hidden = rootWasEmpty ? root : join(root, key.split("/")[0] ?? "");
    await writeFile(join(hidden, ".gitignore"), "*\n", { flag: "wx", mode: 0o600 }).catch(() => undefined);
  }

  async function list(prefix: string): Promise<StoredFile[]> {
    const entries = await readdir(join(root, prefix), { withFileTypes: true }).catch(absent([]));
    const found = entries.map(async (entry): Promise<StoredFile[]> => {
      const key = prefix + entry.name;
      if (entry.isDirectory()) return list(`${key}/`);
      const status = entry.isFile() ? await stat(join(root, key)).catch(absent(undefined)) : undefined;
      return status ? [{ key, size: status.size, modified: status.mtimeMs }] : [];
    });
    return (await Promise.all(found)).flat();
  }

  return {
    name: root,
    list,

    async get(key, range) {
      const handle = await open(join(root, key)).catch(absent(undefined));
      if (!handle) return undefined;
      try {
        const bytes = new Uint8Array(range?.length ?? (await handle.stat()).size);
        return bytes.subarray(0, await readFully(handle, bytes, range?.offset ?? 0));
      } finally {
        await handle.close();
      }
    },

    async put(key, bytes) {
      const temporary = `${join(root, key)}.${randomId()}.tmp`;
      const write = (): Promise<void> => writeFile(temporary, bytes, { mode: 0o600 });
      try {
        await write().catch(() => makeFolder(key).then(write));
        await rename(temporary, join(root, key));
      } catch (error) {
        await rm(temporary, { force: true }).catch(() => undefined);
        throw error;
      }
    },

    async delete(key) {
      await rm(join(root, key), { force: true });
      // This succeeds only for the folder's last file.
      await rmdir(dirname(join(root, key))).catch(() => undefined);
    },
  };
}
