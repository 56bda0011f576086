import { Xlr8Error } from "../errors.js";
import type { Store, StoredFile } from "./store.js";

/** The part of Cloudflare's `R2Bucket` that the store uses. */
export interface R2BucketLike {
  get(
    key: string,
    options?: { range?: { offset: number; length: number } },
  ): Promise<{ arrayBuffer(): Promise<ArrayBuffer> } | null>;
  put(key: string, value: Uint8Array): Promise<unknown>;
  delete(key: string): Promise<void>;
  list(options: { prefix: string; cursor?: string }): Promise<{
    objects: { key: string; size: number; uploaded: Date }[];
    truncated: boolean;
    cursor?: string;
  }>;
}

const [INTERNAL_ERROR, BAD_RANGE, UNAVAILABLE, DISCONNECTED, TOO_OFTEN] = [10001, 10039, 10043, 10054, 10058];
/** A key takes one write a second, which is longer than a query should wait for its cache. */
const RETRIED_WRITES = [INTERNAL_ERROR, UNAVAILABLE, DISCONNECTED];
const RETRIED_READS = [...RETRIED_WRITES, TOO_OFTEN];
const PAUSES_MS = [50, 200];

/** A binding gives R2's code only at the end of the message. */
const codeOf = (error: unknown): number => Number(/\((\d+)\)$/.exec(String(error))?.[1]);

/** A binding never tries again by itself, and the cache drops a span that it cannot read. */
async function retrying<T>(codes: readonly number[], send: () => Promise<T>): Promise<T> {
  for (const pause of PAUSES_MS) {
    try {
      return await send();
    } catch (error) {
      if (!codes.includes(codeOf(error))) throw error;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
  return send();
}

function storeIn(bucket: R2BucketLike, root: string): Store {
  const get: Store["get"] = (key, range) =>
    retrying(RETRIED_READS, async () => {
      const object = await bucket.get(root + key, range && { range });
      return object ? new Uint8Array(await object.arrayBuffer()) : undefined;
    }).catch((error) => (range && codeOf(error) === BAD_RANGE ? new Uint8Array() : Promise.reject(error)));

  return {
    name: `r2:${root}`,
    get,

    async put(key, bytes) {
      try {
        await retrying(RETRIED_WRITES, () => bucket.put(root + key, bytes));
      } catch (error) {
        // Every query marks its entry as used with an empty file. If another has just done so, that will do.
        const isThere = codeOf(error) === TOO_OFTEN && bytes.length === 0 && (await get(key))?.length === 0;
        if (!isThere) throw error;
      }
    },

    delete: (key) => retrying(RETRIED_WRITES, () => bucket.delete(root + key)),

    async list(folder) {
      const files: StoredFile[] = [];
      for (let cursor: string | undefined; ; ) {
        const options = { prefix: root + folder, cursor };
        const page = await retrying(RETRIED_READS, () => bucket.list(options));
        for (const { key, size, uploaded } of page.objects)
          files.push({ key: key.slice(root.length), size, modified: uploaded.getTime() });
        if (!page.truncated) return files;
        cursor = page.cursor;
      }
    },
  };
}

/** A store's size is tallied by its object, so a new one for each request would list the whole cache each time. */
const stores = new WeakMap<R2BucketLike, Map<string, Store>>();

/** A store in an R2 bucket, through a Worker's binding. Its keys start with `prefix`. */
export function r2Store(bucket: R2BucketLike, { prefix = "xlr8/" }: { prefix?: string } = {}): Store {
  if (typeof bucket?.get !== "function" || typeof bucket.list !== "function")
    throw new Xlr8Error("INVALID_OPTION", "r2Store() takes a bucket's binding, such as env.CACHE");
  if (typeof prefix !== "string") throw new Xlr8Error("INVALID_OPTION", "The prefix of r2Store() must be text");
  const root = prefix === "" || prefix.endsWith("/") ? prefix : `${prefix}/`;
  const inBucket = stores.get(bucket) ?? new Map<string, Store>();
  const store = inBucket.get(root) ?? storeIn(bucket, root);
  stores.set(bucket, inBucket.set(root, store));
  return store;
}
