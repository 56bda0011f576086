import { type FileHandle, mkdir, open, rename, rm, stat, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf, Xlr8Error } from "../errors.js";

export function toPath(location: string | URL): string {
  return location instanceof URL || location.startsWith("file:") ? fileURLToPath(location) : location;
}

/** Runs file work, and names the file if it fails. */
export async function onFile<T>(action: string, path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (cause instanceof Xlr8Error) throw cause;
    throw new Xlr8Error("IO", `Could not ${action} ${path}: ${messageOf(cause)}`, { cause });
  }
}

export function randomId(): string {
  return crypto.randomUUID().replaceAll("-", "").slice(-12);
}

export async function readFully(handle: FileHandle, into: Uint8Array, position: number | null): Promise<number> {
  let filled = 0;
  while (filled < into.length) {
    const { bytesRead } = await handle.read(
      into,
      filled,
      into.length - filled,
      position === null ? null : position + filled,
    );
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return filled;
}

export async function writeFully(handle: FileHandle, bytes: Uint8Array, position: number | null): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await handle.write(bytes, done, bytes.length - done, position === null ? null : position + done))
      .bytesWritten;
  }
}

/** Where an export's bytes go. */
export interface Output {
  write(bytes: Uint8Array): Promise<void>;
  commit(): Promise<void>;
  discard(): Promise<void>;
}

/** A hidden name beside `path`, which readers of data sets pass over. */
export function temporaryBeside(path: string): string {
  return join(dirname(path), `.${basename(path).slice(0, 60)}.${randomId()}.tmp`);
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

export interface Scratch {
  write(bytes: Uint8Array, position: number): Promise<void>;
  read(position: number, length: number): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** A temporary file that loses its name at once, so that not even `kill -9` leaves it behind. */
export function createScratch(): Promise<Scratch> {
  const path = join(tmpdir(), `xlr8-${randomId()}.tmp`);
  const onScratch = <T>(work: () => Promise<T>): Promise<T> => onFile("spill rows to", path, work);
  return onScratch(async () => {
    const handle = await open(path, "wx+", 0o600);
    await unlink(path);
    return {
      write: (bytes, position) => onScratch(() => writeFully(handle, bytes, position)),
      read: (position, length) =>
        onScratch(async () => {
          const bytes = new Uint8Array(length);
          if ((await readFully(handle, bytes, position)) < length) throw new Error("the file is cut short");
          return bytes;
        }),
      close: () => handle.close(),
    };
  });
}
