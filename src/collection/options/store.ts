import { diskStore } from "../../stores/disk-store.js";
import { configOf, isS3, parseS3, type S3Options } from "../../stores/s3/config.js";
import { s3Store } from "../../stores/s3/store.js";
import type { Store } from "../../stores/store.js";
import { invalid } from "./invalid.js";

export interface StoreLocation {
  /** A folder or `s3://bucket/prefix`; `.cache/xlr8` by default. */
  dir?: string;
  store?: Store;
  /** For an `s3://` address, in place of the `AWS_` variables. */
  s3?: S3Options;
}

/** One object for each place, so that all queries of the process keep one tally of its size. */
const stores = new Map<string, { store: Store; access: string }>();

export function storeOf({ store, dir = ".cache/xlr8", s3 }: StoreLocation): Store {
  if (store !== undefined) {
    if (typeof store?.get !== "function") throw invalid("cache.store", "a store, such as memoryStore()", store);
    return store;
  }
  if (typeof dir !== "string" || dir === "") throw invalid("cache.dir", "a folder's path or an s3:// address", dir);
  const made = isS3(dir) ? s3Store(dir, s3) : diskStore(dir);
  const access = isS3(dir) ? JSON.stringify(configOf(parseS3(dir).bucket, s3)) : "";
  if (stores.get(made.name)?.access !== access) stores.set(made.name, { store: made, access });
  return stores.get(made.name)?.store ?? made;
}
