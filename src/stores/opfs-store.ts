import { Xlr8Error } from "../errors.js";
import type { Store, StoredFile } from "./store.js";

/** Chromium writes to a file of this name, and swaps it in when it is whole. */
const SWAP_FILE = /\.crswap$/;
/**
 * The last byte of every file: it stands for version 1 of this layout, in which all before it is the content. It also
 * tells an empty file from a new one, which has no bytes until they are swapped in.
 */
const VERSION_1 = 0x0a;
const READ_ATTEMPTS = 3;

const nameOf = (error: unknown): string | undefined => (error as Error | undefined)?.name;

function absent(error: unknown): undefined {
  if (nameOf(error) === "NotFoundError" || nameOf(error) === "TypeMismatchError") return undefined;
  throw error;
}

const bytesOf = async (blob: Blob): Promise<Uint8Array> => new Uint8Array(await blob.arrayBuffer());

async function written(handle: FileSystemFileHandle): Promise<File | undefined> {
  const file = await handle.getFile();
  return file.size > 0 ? file : undefined;
}

/** Files of other versions are listed too, so that they can be evicted and cleared. */
async function list(parent: FileSystemDirectoryHandle, prefix: string): Promise<StoredFile[]> {
  const found: StoredFile[] = [];
  for await (const [name, handle] of parent.entries()) {
    if (handle.kind === "directory") found.push(...((await list(handle, `${prefix}${name}/`).catch(absent)) ?? []));
    else if (!SWAP_FILE.test(name)) {
      const file = await written(handle).catch(absent);
      if (file) found.push({ key: prefix + name, size: file.size - 1, modified: file.lastModified });
    }
  }
  return found;
}

/** A store in a folder of the browser's origin-private file system. It outlasts the page, and all tabs share it. */
export function opfsStore(folder = "xlr8"): Store {
  if (typeof folder !== "string" || !/^(?!\.\.?$)[^/\\]+$/.test(folder))
    throw new Xlr8Error("INVALID_OPTION", "opfsStore() takes the name of one folder");
  if (typeof globalThis.navigator?.storage?.getDirectory !== "function")
    throw new Xlr8Error("UNSUPPORTED", "opfsStore() needs a browser, and a page from https:// or localhost");

  /** The folder that holds `key`, and the last part of the key. */
  async function locate(key: string, create = false): Promise<[FileSystemDirectoryHandle, string]> {
    const names = [folder, ...key.split("/")];
    let parent = await navigator.storage.getDirectory();
    for (const name of names.slice(0, -1)) parent = await parent.getDirectoryHandle(name, { create });
    return [parent, names.at(-1) as string];
  }

  /** A file of another version is as good as none. */
  async function contentOf(key: string): Promise<Blob | undefined> {
    const [parent, name] = await locate(key);
    const file = await written(await parent.getFileHandle(name));
    return file && (await bytesOf(file.slice(-1)))[0] === VERSION_1 ? file.slice(0, -1) : undefined;
  }

  async function remove(key: string): Promise<void> {
    const [parent, name] = await locate(key);
    await parent.removeEntry(name);
  }

  return {
    name: `opfs:${folder}`,

    async get(key, range) {
      for (let attempt = 1; ; attempt++) {
        try {
          const content = await contentOf(key);
          const part = range ? content?.slice(range.offset, range.offset + range.length) : content;
          return part && (await bytesOf(part));
        } catch (error) {
          // The file was replaced between being found and being read.
          if (nameOf(error) !== "NotReadableError" || attempt === READ_ATTEMPTS) return absent(error);
        }
      }
    },

    async put(key, bytes) {
      // Asked first, since the file that is made for it would stay, empty and unlisted.
      if (typeof FileSystemFileHandle.prototype.createWritable !== "function")
        throw new Xlr8Error("UNSUPPORTED", "This browser cannot write a file in one step. Safari can from version 26");
      const [parent, name] = await locate(key, true);
      const writable = await (await parent.getFileHandle(name, { create: true })).createWritable();
      try {
        await writable.write(new Blob([bytes as Uint8Array<ArrayBuffer>, Uint8Array.of(VERSION_1)]));
        await writable.close();
      } catch (error) {
        await writable.abort().catch(() => undefined);
        throw error;
      }
    },

    async delete(key) {
      await remove(key).catch(absent);
      // This succeeds only for the folder's last file.
      if (key.includes("/")) await remove(key.slice(0, key.lastIndexOf("/"))).catch(() => undefined);
    },

    async list(prefix) {
      const listing = locate(prefix).then(([parent]) => list(parent, prefix));
      return (await listing.catch(absent)) ?? [];
    },
  };
}
