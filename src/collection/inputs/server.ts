/** `mongodb://` addresses. */

import type { Db } from "mongodb";
import { Xlr8Error } from "../../errors.js";
import type { CollectionInfo } from "../../sources/files/catalog.js";
import type { Options } from "../options/types.js";
import { serverCollection } from "../server-collection.js";
import type { OpenCollection } from "../types.js";
import { clientFor, namesDatabase } from "../uri.js";

export function openServer(uri: string, options: Options & { database?: string; collection?: string }): OpenCollection {
  const client = clientFor(uri);
  const { database, collection } = options;
  if (!collection || !(database || namesDatabase(uri))) {
    throw new Xlr8Error(
      "INVALID_OPTION",
      `Say which ${collection ? "database" : "collection"} to read, with the option of that name`,
    );
  }
  return serverCollection(client, client.db(database).collection(collection), options);
}

async function collectionsOf(db: Db): Promise<CollectionInfo[]> {
  const all = await db.listCollections({}, { nameOnly: true, authorizedCollections: true }).toArray();
  const own = all.filter(({ name }) => !name.startsWith("system.")).sort((a, b) => (a.name < b.name ? -1 : 1));
  return own.map(({ name, type }) => ({
    database: db.databaseName,
    collection: name,
    type: type === "view" || type === "timeseries" ? type : "collection",
    bytes: null,
  }));
}

export async function listServer(uri: string, database: string | undefined): Promise<CollectionInfo[]> {
  const client = clientFor(uri);
  try {
    if (database || namesDatabase(uri)) return await collectionsOf(client.db(database));
    const { databases } = await client.db().admin().listDatabases({ nameOnly: true });
    const own = databases.filter(({ name }) => !["admin", "config", "local"].includes(name));
    return (await Promise.all(own.map(({ name }) => collectionsOf(client.db(name))))).flat();
  } finally {
    await client.close();
  }
}
