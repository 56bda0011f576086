import { type CacheStats, clearStore, describeStore } from "../cache/upkeep.js";
import { onFile } from "../runtime/files.js";
import { warnOfUnknown } from "../runtime/unknown-options.js";
import { storeOf } from "./options/store.js";
import type { CacheOptions, StoreLocation } from "./options/types.js";
import { namesInside } from "./options/unknown.js";

const CACHE_OPTIONS = namesInside("cache") as (keyof CacheOptions)[];

export async function cacheStats(location: StoreLocation = {}): Promise<CacheStats> {
  warnOfUnknown("cacheStats", location as CacheOptions, CACHE_OPTIONS);
  const store = storeOf(location);
  return onFile("read the cache in", store.name, () => describeStore(store));
}

/** Removes every entry, or those of one `database.collection`, and tells what they were. No other file is touched. */
export async function clearCache(options: StoreLocation & { namespace?: string } = {}): Promise<CacheStats> {
  // The options of `cache` may be passed as they are.
  warnOfUnknown("clearCache", options as typeof options & CacheOptions, ["namespace", ...CACHE_OPTIONS]);
  const store = storeOf(options);
  return onFile("clear the cache in", store.name, () => clearStore(store, options.namespace));
}
