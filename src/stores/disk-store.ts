import { closeSync, fstatSync, openSync, readdirSync, readSync, renameSync, statSync, writeFileSync } from "node:fs";
import { mkdir, open, readdir, readFile, rename, rm, rmdir, stat, writeFile } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { randomId, readFully } from "../runtime/files.js";
import { QuickCalls } from "./quick-calls.js";
import type { Store, StoredFile } from "./store.js";

type Range = NonNullable<Parameters<Store["get"]>[1]>;

const SMALL_BYTES = 64 << 10;
const FEW_FILES = 256;
const TYPED = { withFileTypes: true } as const;
const PRIVATE_FILE = { mode: 0o600 };
const PRIVATE_FOLDER = { recursive: true, mode: 0o700 };
const IGNORE_ALL = "*\n";
/** Any process may remove a folder that is empty, even one that has just been made for a write. */
const FOLDER_TRIES = 8;

function absent<T>(fallback: T): (error: NodeJS.ErrnoException) => T {
  return (error) => {
    if (error.code === "ENOENT" || error.code === "ENOTDIR") return fallback;
    throw error;
  };
}

/** Undefined for a large file, and after a short read. */
function readIfSmall(path: string, range: Range | undefined): Uint8Array | undefined {
  const file = openSync(path, "r");
  try {
    const length = range?.length ?? fstatSync(file).size;
    if (length > SMALL_BYTES) return undefined;
    const bytes = new Uint8Array(length);
    return readSync(file, bytes, 0, length, range?.offset ?? 0) === length ? bytes : undefined;
  } finally {
    closeSync(file);
  }
}

/** A store in a folder that only its owner can read, and that git passes over. */
export function diskStore(dir: string): Store {
  const root = resolve(dir);
  const calls = new QuickCalls();
  let hiding: Promise<void> = Promise.resolve();

  async function hideFromGit(key: string): Promise<void> {
    if ((await readFile(join(root, ".gitignore"), "utf8").catch(() => "")) === IGNORE_ALL) return;
    // A folder with the user's own files in it is not ours to hide.
    const isEmpty = (await readdir(root).catch(absent([]))).length === 0;
    const hidden = isEmpty ? root : join(root, key.split("/")[0] ?? "");
    await mkdir(dirname(root), { recursive: true });
    await mkdir(hidden, PRIVATE_FOLDER);
    await writeFile(join(hidden, ".gitignore"), IGNORE_ALL, { flag: "wx", ...PRIVATE_FILE }).catch(() => undefined);
  }

  async function inNewFolder(key: string, write: () => Promise<void>): Promise<void> {
    // In turn, or one write would take another's folder for the user's.
    hiding = hiding.then(() => hideFromGit(key)).catch(() => undefined);
    await hiding;
    for (let tries = 1; ; tries++) {
      try {
        await mkdir(dirname(join(root, key)), PRIVATE_FOLDER);
        return await write();
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "ENOENT" || tries === FOLDER_TRIES) throw error;
      }
    }
  }

  async function list(prefix: string, wanted?: (key: string) => boolean): Promise<StoredFile[]> {
    const folder = join(root, prefix);
    const entries = await calls
      .run(wanted !== undefined && (() => readdirSync(folder, TYPED)), () => readdir(folder, TYPED))
      .catch(absent([]));
    const chosen = entries.filter(
      (entry) => entry.isDirectory() || (entry.isFile() && (wanted?.(prefix + entry.name) ?? true)),
    );
    const found = chosen.map(async (entry): Promise<StoredFile[]> => {
      const key = prefix + entry.name;
      if (entry.isDirectory()) return list(`${key}/`, wanted);
      const path = join(root, key);
      const status = await calls
        .run(wanted !== undefined && chosen.length <= FEW_FILES && (() => statSync(path)), () => stat(path))
        .catch(absent(undefined));
      return status ? [{ key, size: status.size, modified: status.mtimeMs }] : [];
    });
    return (await Promise.all(found)).flat();
  }

  async function read(path: string, range: Range | undefined): Promise<Uint8Array> {
    const handle = await open(path);
    try {
      const bytes = new Uint8Array(range?.length ?? (await handle.stat()).size);
      return bytes.subarray(0, await readFully(handle, bytes, range?.offset ?? 0));
    } finally {
      await handle.close();
    }
  }

  return {
    name: root,
    list,

    async get(key, range) {
      const path = join(root, key);
      const isSmall = (range?.length ?? 0) <= SMALL_BYTES;
      const small = calls.run(isSmall && (() => readIfSmall(path, range)), async () => undefined);
      return small.then((bytes) => bytes ?? read(path, range)).catch(absent(undefined));
    },

    async put(key, bytes) {
      const path = join(root, key);
      const temporary = `${path}.${randomId()}.tmp`;
      const directly = (): void => {
        writeFileSync(temporary, bytes, PRIVATE_FILE);
        renameSync(temporary, path);
      };
      const inPool = (): Promise<void> => writeFile(temporary, bytes, PRIVATE_FILE).then(() => rename(temporary, path));
      try {
        await calls.run(bytes.length <= SMALL_BYTES && directly, inPool).catch(() => inNewFolder(key, inPool));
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
