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

/** R2's code for a range that starts past the end. */
const BAD_RANGE = /\(10039\)/;

/** A store in an R2 bucket, through a Worker's binding. Its keys start with `prefix`. */
export function r2Store(bucket: R2BucketLike, { prefix = "xlr8/" }: { prefix?: string } = {}): Store {
  if (typeof bucket?.get !== "function" || typeof bucket.list !== "function")
    throw new Xlr8Error("INVALID_OPTION", "r2Store() takes a bucket's binding, such as env.CACHE");
  if (typeof prefix !== "string") throw new Xlr8Error("INVALID_OPTION", "The prefix of r2Store() must be text");
  const root = prefix === "" || prefix.endsWith("/") ? prefix : `${prefix}/`;
  return {
    name: `r2:${root}`,

    async get(key, range) {
      try {
        const object = await bucket.get(root + key, range && { range });
        return object ? new Uint8Array(await object.arrayBuffer()) : undefined;
      } catch (error) {
        if (range && BAD_RANGE.test(String(error))) return new Uint8Array();
        throw error;
      }
    },

    put: async (key, bytes) => void (await bucket.put(root + key, bytes)),
    delete: (key) => bucket.delete(root + key),

    async list(folder) {
      const files: StoredFile[] = [];
      for (let cursor: string | undefined; ; ) {
        const page = await bucket.list({ prefix: root + folder, cursor });
        for (const { key, size, uploaded } of page.objects)
          files.push({ key: key.slice(root.length), size, modified: uploaded.getTime() });
        if (!page.truncated) return files;
        cursor = page.cursor;
      }
    },
  };
}
