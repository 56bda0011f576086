/** A remote file, read in ranges. For an S3 object each is of the version that was listed, and is retried by itself. */

import { Xlr8Error } from "../../errors.js";
import { copyBytes } from "../../runtime/copy.js";
import type { S3Client } from "../../stores/s3/client.js";
import { getObject, type S3Object } from "../../stores/s3/objects.js";
import type { Input, SourceFile } from "./listing.js";

/** Ranges grow, so that a look at a file's start costs little and a long read few requests. */
const FIRST_RANGE_BYTES = 64 << 10;
const MAX_RANGE_BYTES = 4 << 20;
/** Most Parquet footers, and small files whole, come in one request of this size. */
const TAIL_BYTES = 64 << 10;

type ReadRange = (start: number, end: number) => Promise<Uint8Array>;

/** The next range is on its way while one is being used. */
function inputOf(read: ReadRange, size: number): Input {
  let [position, length] = [0, FIRST_RANGE_BYTES];
  let held: Uint8Array = new Uint8Array();
  let ahead: Promise<Uint8Array> | undefined;
  function fetchNext(): Promise<Uint8Array> | undefined {
    if (position === size) return undefined;
    const start = position;
    [position, length] = [Math.min(start + length, size), Math.min(4 * length, MAX_RANGE_BYTES)];
    const bytes = read(start, position);
    // Nobody waits for it if the reader stops early.
    bytes.catch(() => undefined);
    return bytes;
  }
  return {
    async read(into) {
      let filled = 0;
      while (filled < into.length) {
        if (held.length === 0) {
          const isFirst = position === 0;
          const next = ahead ?? fetchNext();
          if (!next) break;
          ahead = isFirst ? undefined : fetchNext();
          held = await next;
        }
        const piece = held.subarray(0, into.length - filled);
        copyBytes(piece, into.subarray(filled));
        filled += piece.length;
        held = held.subarray(piece.length);
      }
      return filled;
    },
    close: async () => undefined,
  };
}

function keepingTail(read: ReadRange, size: number): ReadRange {
  const first = Math.max(size - TAIL_BYTES, 0);
  let tail: Promise<Uint8Array> | undefined;
  return async (start, end) => {
    if (start < first) return read(start, end);
    tail ??= read(first, size);
    return (await tail).slice(start - first, end - first);
  };
}

/** As much of a Blob as `SourceFile` promises. */
function blobOf(read: ReadRange, offset: number, size: number): Blob {
  const within = (place: number): number => Math.min(Math.max(place < 0 ? size + place : place, 0), size);
  const blob: Pick<Blob, "size" | "slice" | "arrayBuffer"> = {
    size,
    slice: (start = 0, end = size) => blobOf(read, offset + within(start), Math.max(within(end) - within(start), 0)),
    async arrayBuffer() {
      const bytes = await read(offset, offset + size);
      return (bytes.length === bytes.buffer.byteLength ? bytes : bytes.slice()).buffer as ArrayBuffer;
    },
  };
  return blob as Blob;
}

export function s3File(client: S3Client, object: S3Object, path: string): SourceFile {
  const { key, size } = object;
  return rangedFile(client.nameOf(key), path, size, (range) => getObject(client, key, range, object));
}

export function rangedFile(
  name: string,
  path: string,
  size: number,
  get: (range: { offset: number; length: number }) => Promise<Uint8Array | undefined>,
): SourceFile {
  const read: ReadRange = async (start, end) => {
    if (start === end) return new Uint8Array();
    const bytes = await get({ offset: start, length: end - start });
    if (bytes?.length === end - start) return bytes;
    throw new Xlr8Error(
      "IO",
      `Could not read ${name}: it ${bytes ? "is not of the size that was listed" : "has been deleted"}`,
    );
  };
  return {
    name,
    path,
    size,
    open: async () => inputOf(read, size),
    blob: async () => blobOf(keepingTail(read, size), 0, size),
  };
}
