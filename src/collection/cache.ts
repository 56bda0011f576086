import { type CacheStats, clearStore, describeStore } from "../cache/upkeep.js";
import { onFile } from "../runtime/files.js";
import { storeOf } from "./options/store.js";
import type { StoreLocation } from "./options/types.js";

export async function cacheStats(location: StoreLocation = {}): Promise<CacheStats> {
  const store = storeOf(location);
  return onFile("read the cache in", store.name, () => describeStore(store));
}

/** Removes every entry, or those of one `database.collection`, and tells what they were. No other file is touched. */
export async function clearCache(options: StoreLocation & { namespace?: string } = {}): Promise<CacheStats> {
  const store = storeOf(options);
  return onFile("clear the cache in", store.name, () => clearStore(store, options.namespace));
}
