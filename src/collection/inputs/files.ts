/** Inputs that are lists of files, wherever those lie. */

import { startWorkersFor } from "../../core/pool.js";
import { checkDataSet } from "../../output/dataset/check.js";
import { prepareCore } from "../../runtime/wasm.js";
import type { CollectionInfo } from "../../sources/files/catalog.js";
import { collectionsIn } from "../../sources/files/catalog.js";
import type { Listing } from "../../sources/files/listing.js";
import type { FileOptions } from "../../sources/files/open.js";
import { openListing } from "../../sources/files/open.js";
import { ownCursor } from "../cursor.js";
import { settingsOf } from "../options/settings.js";
import type { Options } from "../options/types.js";
import { ownCollection } from "../own-collection.js";
import type { OpenCollection } from "../types.js";

export async function openFiles(listing: Listing, defaults: Options & FileOptions): Promise<OpenCollection> {
  try {
    if (!listing.isFolder) startWorkersFor(listing.files[0]?.size ?? 0, settingsOf(defaults).workers);
    await prepareCore();
    await checkDataSet(listing);
    const sourceWith = await openListing(listing, defaults);
    return ownCollection({ source: (_, services) => sourceWith(services), defaults, close: listing.close }, ownCursor);
  } catch (error) {
    listing.close?.();
    throw error;
  }
}

export async function listFiles(listing: Listing, database: string | undefined): Promise<CollectionInfo[]> {
  const found = await collectionsIn(listing).finally(listing.close);
  return found
    .filter((one) => !database || !one.database || one.database === database)
    .map(({ database, collection, type, bytes }) => ({ database, collection, type, bytes }));
}
