import { openAsBlob } from "node:fs";
import { open, readdir, stat } from "node:fs/promises";
import { basename, dirname, join, sep } from "node:path";
import { onFile, readFully } from "../../runtime/files.js";
import type { Listing, SourceFile } from "./listing.js";

function diskFile(name: string, path: string, size: number | undefined): SourceFile {
  return {
    name,
    path,
    size,
    async open() {
      const handle = await onFile("open", name, () => open(name));
      return { read: (into) => onFile("read", name, () => readFully(handle, into, null)), close: () => handle.close() };
    },
    blob: () => onFile("open", name, () => openAsBlob(name)),
  };
}

async function filesIn(folder: string, recursive: boolean): Promise<SourceFile[]> {
  const names = await onFile("read", folder, () => readdir(folder, { recursive }));
  const found = names.sort().map(async (name) => {
    // A broken link, or a file that has gone since, is not part of the folder.
    const status = await stat(join(folder, name)).catch(() => undefined);
    return status?.isFile() ? [diskFile(join(folder, name), name.replaceAll(sep, "/"), status.size)] : [];
  });
  return (await Promise.all(found)).flat();
}

export async function listPath(name: string): Promise<Listing> {
  const status = await onFile("open", name, () => stat(name));
  if (status.isDirectory()) return { name, isFolder: true, files: await filesIn(name, true) };
  const file = diskFile(name, basename(name), status.isFile() ? status.size : undefined);
  return { name, isFolder: false, files: [file], siblings: () => filesIn(dirname(name), false).catch(() => []) };
}
