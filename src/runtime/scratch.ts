import { open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onFile, randomId, type Scratch } from "../util/io.js";
import { readFully, writeFully } from "./handles.js";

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
