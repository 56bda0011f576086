import { Xlr8Error } from "../errors.js";
import type { Store, StoredFile } from "./store.js";

/** Chromium writes to a file of this name, and swaps it in when it is whole. */
const SWAP_FILE = /\.crswap$/;
const READ_ATTEMPTS = 3;

const nameOf = (error: unknown): string | undefined => (error as Error | undefined)?.name;

function absent(error: unknown): undefined {
  if (nameOf(error) === "NotFoundError" || nameOf(error) === "TypeMismatchError") return undefined;
  throw error;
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

  async function fileAt(key: string): Promise<File | undefined> {
    const [parent, name] = await locate(key);
    return written(await parent.getFileHandle(name));
  }

  // A new file is there, and empty, until its bytes are swapped in. So every file ends in one byte more.
  async function written(handle: FileSystemFileHandle): Promise<File | undefined> {
    const file = await handle.getFile();
    return file.size > 0 ? file : undefined;
  }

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

  async function remove(key: string): Promise<void> {
    const [parent, name] = await locate(key);
    await parent.removeEntry(name);
  }

  return {
    name: `opfs:${folder}`,

    async get(key, range) {
      for (let attempt = 1; ; attempt++) {
        try {
          const content = (await fileAt(key))?.slice(0, -1);
          const part = range ? content?.slice(range.offset, range.offset + range.length) : content;
          return part && new Uint8Array(await part.arrayBuffer());
        } catch (error) {
          // The file was replaced between being found and being read.
          if (nameOf(error) !== "NotReadableError" || attempt === READ_ATTEMPTS) return absent(error);
        }
      }
    },

    async put(key, bytes) {
      const [parent, name] = await locate(key, true);
      const writable = await (await parent.getFileHandle(name, { create: true })).createWritable();
      try {
        await writable.write(new Blob([bytes as Uint8Array<ArrayBuffer>, "\n"]));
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
