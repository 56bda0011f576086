/** Blobs, bytes and streams as files. */

import { messageOf, Xlr8Error } from "../../errors.js";
import { copyBytes } from "../../runtime/copy.js";
import { onFile } from "../../runtime/files.js";
import { type Input, type Listing, type SourceFile, UNNAMED_FOLDER } from "./listing.js";

/** A file of a folder that is not on a disk. `path` is its place in the folder, with `/`. */
export interface FolderFile {
  path: string;
  file: Blob;
}

export type Data =
  | Blob
  | ArrayBufferLike
  | ArrayBufferView
  | ReadableStream<Uint8Array>
  | AsyncIterable<Uint8Array | string>
  | Iterable<Blob | FolderFile>;

const isBlob = (value: unknown): value is Blob =>
  typeof (value as Blob)?.arrayBuffer === "function" && typeof (value as Blob).slice === "function";

/** Reads from whatever `next` gives, which is undefined at the end. */
function inputOf(next: (wanted: number) => Promise<Uint8Array | undefined>): Input {
  let held: Uint8Array | undefined = new Uint8Array();
  return {
    async read(into) {
      let filled = 0;
      while (held && filled < into.length) {
        const part = held.subarray(0, into.length - filled);
        copyBytes(part, into.subarray(filled));
        filled += part.length;
        held = filled < into.length ? await next(into.length - filled) : held.subarray(part.length);
      }
      return filled;
    },
    close: async () => undefined,
  };
}

function blobFile(blob: Blob, path: string): SourceFile {
  const open = async (): Promise<Input> => {
    let position = 0;
    return inputOf(async (wanted) => {
      if (position >= blob.size) return undefined;
      const slice = blob.slice(position, (position += wanted));
      return new Uint8Array(await onFile("read", path, () => slice.arrayBuffer()));
    });
  };
  return { name: path, path, size: blob.size, open, blob: async () => blob };
}

function bytesFile(bytes: Uint8Array): SourceFile {
  const open = async (): Promise<Input> => {
    const parts = [bytes];
    return inputOf(async () => parts.pop());
  };
  const name = "the bytes";
  return { name, path: "", size: bytes.length, open, blob: async () => new Blob([bytes as Uint8Array<ArrayBuffer>]) };
}

/** A stream, whose first `keptBytes` are kept. So its format can be looked at, and a small one read many times. */
function streamFile(chunks: AsyncIterator<unknown>, name: string, path: string, keptBytes: number): SourceFile {
  const kept = new Map<number, Promise<Uint8Array | undefined>>();
  let [pulled, bytes] = [0, 0];

  async function pull(): Promise<Uint8Array | undefined> {
    const { done, value } = await chunks.next().catch((cause) => {
      throw cause instanceof Xlr8Error
        ? cause
        : new Xlr8Error("IO", `Could not read ${name}: ${messageOf(cause)}`, { cause });
    });
    if (done) return undefined;
    // Text has been decoded already, which binary data does not survive; JSON does.
    const chunk = typeof value === "string" ? new TextEncoder().encode(value) : bytesOf(value);
    if (!chunk) throw new Xlr8Error("INVALID_OPTION", `${name} must give bytes`);
    bytes += chunk.length;
    return chunk;
  }

  function chunkAt(index: number): Promise<Uint8Array | undefined> {
    if (index === pulled) kept.set(pulled++, pull());
    const chunk = kept.get(index);

    if (chunk) return chunk;
    throw new Xlr8Error(
      "LIMIT_EXCEEDED",
      `${name} is a stream of over ${keptBytes / 2 ** 20} MiB, which can be read only once. Open a file or Blob instead`,
    );
  }

  return {
    name,
    path,
    size: undefined,
    async open() {
      let [index, passed] = [0, 0];
      return inputOf(async () => {
        // A look at the start must lose nothing, however large the first chunk is.
        for (const earlier of passed > keptBytes ? kept.keys() : []) if (earlier < index) kept.delete(earlier);
        const chunk = await chunkAt(index++);
        passed += chunk?.length ?? 0;
        return chunk;
      });
    },
    async blob() {
      for (let index = 0; await chunkAt(index); index++) {
        if (bytes > keptBytes)
          throw new Xlr8Error(
            "LIMIT_EXCEEDED",
            `Parquet of over ${keptBytes / 2 ** 20} MiB needs a file, not a stream (${name})`,
          );
      }
      return new Blob((await Promise.all(kept.values())).filter((chunk) => chunk) as Uint8Array<ArrayBuffer>[]);
    },
  };
}

function bytesOf(value: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return /ArrayBuffer\]$/.test(Object.prototype.toString.call(value))
    ? new Uint8Array(value as ArrayBuffer)
    : undefined;
}

function chunksOf(data: object): AsyncIterator<unknown> | undefined {
  if (typeof (data as ReadableStream).getReader !== "function")
    return (data as AsyncIterable<unknown>)[Symbol.asyncIterator]?.();
  // Safari's streams cannot be iterated.
  const reader = (data as ReadableStream).getReader();
  return { next: () => reader.read(), return: () => reader.cancel().then(() => ({ done: true, value: undefined })) };
}

function streamListing(chunks: AsyncIterator<unknown>, name: string, path: string, keptBytes: number): Listing {
  // A read that is under way would make `return` wait for the writer, so it is not waited for.
  const close = (): void => void chunks.return?.().catch(() => undefined);
  return { name, isFolder: false, files: [streamFile(chunks, name, path, keptBytes)], close };
}

function folderListing(items: unknown[]): Listing {
  const files = items.map((item) => {
    const { path, file = item, webkitRelativePath, name } = (item ?? {}) as Partial<FolderFile & File>;
    const place = path || webkitRelativePath || name;
    if (isBlob(file) && place) return blobFile(file, place.replace(/^\.?\//, ""));
    throw new Xlr8Error("INVALID_OPTION", "Each item of a list must be a File, or { path, file }");
  });
  files.sort((a, b) => (a.path < b.path ? -1 : 1));
  return {
    name: files.length === 1 ? (files[0] as SourceFile).name : UNNAMED_FOLDER,
    isFolder: files.length !== 1,
    files,
  };
}

export function listData(data: Data, keptBytes: number): Listing {
  const bytes = bytesOf(data);
  const file = bytes ? bytesFile(bytes) : isBlob(data) ? blobFile(data, (data as File).name || "the Blob") : undefined;
  if (file) return { name: file.name, isFolder: false, files: [file] };
  const chunks = typeof data === "object" && data !== null ? chunksOf(data) : undefined;
  if (chunks)
    return streamListing(chunks, (data as { fd?: unknown }).fd === 0 ? "standard input" : "the stream", "", keptBytes);
  if (typeof (data as Iterable<unknown>)?.[Symbol.iterator] === "function")
    return folderListing([...(data as Iterable<unknown>)]);
  throw new Xlr8Error("UNSUPPORTED", "open() takes a URI, a path, a Blob, bytes, a stream, or a list of files");
}

const PIPE_READ_BYTES = 1 << 20;

/** A path may name a pipe, which is a stream. */
export function withPipeKept(listing: Listing, keptBytes: number): Listing {
  const [file] = listing.files;
  if (listing.isFolder || !file || file.size !== undefined) return listing;
  async function* chunks({ open }: SourceFile): AsyncGenerator<Uint8Array> {
    const input = await open();
    try {
      for (let filled = PIPE_READ_BYTES; filled === PIPE_READ_BYTES; ) {
        const buffer = new Uint8Array(PIPE_READ_BYTES);
        filled = await input.read(buffer);
        yield buffer.subarray(0, filled);
      }
    } finally {
      await input.close();
    }
  }
  return streamListing(chunks(file), file.name, file.path, keptBytes);
}
