import { diskStore } from "../../stores/disk-store.js";
import { configOf, isS3, parseS3 } from "../../stores/s3/config.js";
import { s3Store } from "../../stores/s3/store.js";
import type { Store } from "../../stores/store.js";
import { checked } from "./table.js";
import type { StoreLocation } from "./types.js";

/** One object for each place, so that all queries of the process keep one tally of its size. */
const stores = new Map<string, { store: Store; access: string }>();

export function storeOf({ store: given, dir: place, s3 }: StoreLocation): Store {
  const store = checked("cache.store", given);
  if (store) return store;
  const dir = checked("cache.dir", place) ?? ".cache/xlr8";
  const made = isS3(dir) ? s3Store(dir, s3) : diskStore(dir);
  const access = isS3(dir) ? JSON.stringify(configOf(parseS3(dir).bucket, s3)) : "";
  if (stores.get(made.name)?.access !== access) stores.set(made.name, { store: made, access });
  return stores.get(made.name)?.store ?? made;
}
