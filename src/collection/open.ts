import type { Db } from "mongodb";
import { startWorkersFor } from "../core/pool.js";
import { messageOf, Xlr8Error } from "../errors.js";
import { checkDataSet } from "../output/dataset/check.js";
import { locationOf } from "../output/files.js";
import { toPath } from "../runtime/files.js";
import { MongoClient } from "../runtime/mongo-client.js";
import { prepareCore } from "../runtime/wasm.js";
import type { RowOf } from "../schema/schema.js";
import type { Fields } from "../schema/types.js";
import { type DataApiOptions, openDataApi } from "../sources/data-api/open.js";
import { type CollectionInfo, collectionsIn } from "../sources/files/catalog.js";
import { type Data, listData, withPipeKept } from "../sources/files/inputs.js";
import { listPath } from "../sources/files/list-path.js";
import { listS3, type S3InputOptions } from "../sources/files/list-s3.js";
import type { Listing } from "../sources/files/listing.js";
import { type FileOptions, openListing } from "../sources/files/open.js";
import { ownCursor } from "./cursor.js";
import { type Options, settingsOf, withWarnings } from "./options/settings.js";
import { unknownOptions } from "./options/unknown.js";
import { type OpenCollection, ownCollection } from "./own-collection.js";
import { serverCollection } from "./server-collection.js";

/** An address or path; or a file as a Blob, bytes or stream; or the files of a folder. */
export type OpenInput = string | URL | Data;

export interface OpenOptions<F extends Fields = Fields>
  extends Options<F>,
    DataApiOptions,
    S3InputOptions,
    FileOptions {
  /** Needed unless the URI names it, or the input has one. */
  database?: string;
  collection?: string;
}

/** Takes the user, password and options out of any URI in a text. */
export function withoutSecrets(text: string): string {
  return text.replace(/(:\/\/)\S*@/g, "$1").replace(/(:\/\/[^\s?]*)\?\S*/g, "$1");
}

function schemeOf(input: OpenInput): string | undefined {
  const isAddress = typeof input === "string" || input instanceof URL;
  return isAddress ? /^([a-z][a-z0-9+.-]+):\/\//i.exec(String(input))?.[1]?.toLowerCase() : undefined;
}

const isServer = (input: OpenInput): boolean => /^mongodb(\+srv)?$/.test(schemeOf(input) ?? "");
const namesDatabase = (uri: string): boolean => /^[^/]+\/\/[^/?]+\/[^?]/.test(uri);

/** It connects at the first request, so a trusted cache works with the server down. */
export function clientFor(uri: string): MongoClient {
  try {
    return new MongoClient(uri);
  } catch (error) {
    if (error instanceof Xlr8Error) throw error;
    const why = withoutSecrets(messageOf(error).replaceAll(uri, "the URI"));
    throw new Xlr8Error("INVALID_OPTION", `The MongoDB URI cannot be read: ${why}`);
  }
}

function openServer(uri: string, options: OpenOptions): OpenCollection {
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

async function listingOf(input: OpenInput, options: OpenOptions): Promise<Listing> {
  const keptBytes = settingsOf(options).memoryBytes / 8;
  if (typeof input !== "string" && !(input instanceof URL)) return listData(input, keptBytes);
  const scheme = schemeOf(input) ?? "file";
  if (scheme === "s3") return listS3(locationOf(input), options);
  if (scheme === "file") return withPipeKept(await listPath(toPath(input)), keptBytes);
  throw new Xlr8Error("UNSUPPORTED", `A ${scheme}:// address names no file or MongoDB server that can be read here`);
}

async function openInput(input: OpenInput, defaults: OpenOptions): Promise<OpenCollection> {
  const { workers } = settingsOf(defaults);
  if (isServer(input)) return openServer(String(input), defaults);
  if (/^https?$/.test(schemeOf(input) ?? ""))
    return ownCollection({ source: openDataApi(String(input), defaults), defaults }, ownCursor);
  const listing = await listingOf(input, defaults);
  try {
    if (!listing.isFolder) startWorkersFor(listing.files[0]?.size ?? 0, workers);
    await prepareCore();
    await checkDataSet(listing);
    const sourceWith = await openListing(listing, defaults);
    return ownCollection({ source: (_, services) => sourceWith(services), defaults, close: listing.close }, ownCursor);
  } catch (error) {
    listing.close?.();
    throw error;
  }
}

/** Opens one collection of a server, a Data API, a dump, an archive, an export or a Parquet data set. */
export function open<F extends Fields = Fields>(
  input: OpenInput,
  options: OpenOptions<F> = {},
): Promise<OpenCollection<RowOf<F>>> {
  return openInput(input, withWarnings(options, unknownOptions("open", options))) as Promise<OpenCollection<RowOf<F>>>;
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

async function listServer(uri: string, database: string | undefined): Promise<CollectionInfo[]> {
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

/** The collections of a dump folder, an archive, a file or a server. A stream is used up by this. */
export async function listCollections(
  input: OpenInput,
  options: { database?: string } & S3InputOptions = {},
): Promise<CollectionInfo[]> {
  if (isServer(input)) return listServer(String(input), options.database);
  const listing = await listingOf(input, options);
  const found = await collectionsIn(listing).finally(listing.close);
  return found
    .filter(({ database }) => !options.database || !database || database === options.database)
    .map(({ database, collection, type, bytes }) => ({ database, collection, type, bytes }));
}
