import { mkdir, open, rename, rm, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Xlr8Error } from "../errors.js";
import { type Output, onFile, randomId } from "../util/io.js";
import { writeFully } from "./handles.js";

export * from "../util/io.js";
export * from "./handles.js";
export { createScratch } from "./scratch.js";

export function toPath(location: string | URL): string {
  return location instanceof URL || location.startsWith("file:") ? fileURLToPath(location) : location;
}

/** A hidden name beside `path`, which readers of data sets pass over. */
function temporaryBeside(path: string): string {
  return join(dirname(path), `.${basename(path).slice(0, 60)}.${randomId()}.tmp`);
}

/** Whether writing there would replace something. */
export async function holdsData(path: string): Promise<boolean> {
  const status = await stat(path).catch(() => undefined);
  return status?.isFile() === true && status.size > 0;
}

/** A file that appears whole, or not at all. */
export function createOutput(path: string): Promise<Output> {
  return onFile("write", path, async () => {
    const existing = await stat(path).catch(() => undefined);
    if (existing?.isDirectory()) throw new Xlr8Error("IO", `Could not write ${path}: it is a folder`);
    // A device or pipe must be written to, not replaced.
    const direct = existing !== undefined && !existing.isFile();
    const written = direct ? path : temporaryBeside(path);
    await mkdir(dirname(path), { recursive: true });
    const handle = await open(written, "w", existing?.mode);
    return {
      write: (bytes) => onFile("write", path, () => writeFully(handle, bytes, null)),
      commit: () =>
        onFile("write", path, async () => {
          await handle.close();
          if (!direct) await rename(written, path);
        }),
      async discard() {
        await handle.close().catch(() => undefined);
        if (!direct) await rm(written, { force: true });
      },
    };
  });
}
