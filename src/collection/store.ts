import { diskStore } from "../runtime/disk-store.js";
import type { Store } from "../storage/store.js";
import { invalid } from "./invalid.js";

export interface StoreLocation {
  /** `.cache/xlr8` by default. */
  dir?: string;
  store?: Store;
}

/** One object for each folder, so that all queries of the process keep one tally of its size. */
const diskStores = new Map<string, Store>();

export function storeOf({ store, dir = ".cache/xlr8" }: StoreLocation): Store {
  if (store !== undefined) {
    if (typeof store?.get !== "function") throw invalid("cache.store", "a store, such as memoryStore()", store);
    return store;
  }
  if (typeof dir !== "string" || dir === "") throw invalid("cache.dir", "a folder's path", dir);
  const made = diskStore(dir);
  if (!diskStores.has(made.name)) diskStores.set(made.name, made);
  return diskStores.get(made.name) ?? made;
}
