export interface StoredFile {
  key: string;
  size: number;
  /** Milliseconds since 1970. */
  modified: number;
}

/** Where a cache keeps its files. Keys are paths with `/`. It needs no locks: `put` must only be atomic. */
export interface Store {
  /** Names the store in messages. */
  readonly name: string;
  /** The file, or the part of it in `range`; undefined if there is none. */
  get(key: string, range?: { offset: number; length: number }): Promise<Uint8Array | undefined>;
  /** Readers see all of the new file or none of it. */
  put(key: string, bytes: Uint8Array): Promise<void>;
  /** Deleting what is not there is no error. */
  delete(key: string): Promise<void>;
  /** Every file under a prefix that ends in `/`. A store may leave out those that are not `wanted`, if that is quicker. */
  list(prefix: string, wanted?: (key: string) => boolean): Promise<StoredFile[]>;
}

/** A store that lasts as long as the object does. */
export function memoryStore(): Store {
  const files = new Map<string, { bytes: Uint8Array; modified: number }>();
  return {
    name: "memory",
    get: async (key, range) => files.get(key)?.bytes.slice(range?.offset, range && range.offset + range.length),
    put: async (key, bytes) => void files.set(key, { bytes: new Uint8Array(bytes), modified: Date.now() }),
    delete: async (key) => void files.delete(key),
    list: async (prefix) =>
      Array.from(files, ([key, { bytes, modified }]) => ({ key, size: bytes.length, modified })).filter(({ key }) =>
        key.startsWith(prefix),
      ),
  };
}
