import { Xlr8Error } from "../errors.js";
import { locationOf } from "../output/files.js";
import { toPath } from "../runtime/files.js";
import { warn } from "../runtime/warn.js";
import type { RowOf } from "../schema/schema.js";
import type { Fields } from "../schema/types.js";
import type { DataApiOptions } from "../sources/data-api/open.js";
import { openDataApi } from "../sources/data-api/open.js";
import type { CollectionInfo } from "../sources/files/catalog.js";
import type { Data } from "../sources/files/inputs.js";
import { listData, withPipeKept } from "../sources/files/inputs.js";
import { listPath } from "../sources/files/list-path.js";
import type { S3InputOptions } from "../sources/files/list-s3.js";
import { listS3 } from "../sources/files/list-s3.js";
import type { Listing } from "../sources/files/listing.js";
import type { FileOptions } from "../sources/files/open.js";
import { ownCursor } from "./cursor.js";
import { listFiles, openFiles } from "./inputs/files.js";
import { listServer, openServer } from "./inputs/server.js";
import { settingsOf } from "./options/settings.js";
import type { Options } from "./options/types.js";
import { unknownOptions, withWarnings } from "./options/unknown.js";
import { ownCollection } from "./own-collection.js";
import type { OpenCollection } from "./types.js";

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

interface Opener<Input> {
  open(input: Input, options: OpenOptions): OpenCollection | Promise<OpenCollection>;
  list?(input: Input, options: OpenOptions): Promise<CollectionInfo[]>;
}

/** How much of a stream is kept, so that it can be looked at before it is read. */
const keptBytes = (options: OpenOptions): number => settingsOf(options).memoryBytes / 8;

function files<Input>(listingOf: (input: Input, options: OpenOptions) => Listing | Promise<Listing>): Opener<Input> {
  return {
    open: async (input, options) => openFiles(await listingOf(input, options), options),
    list: async (input, options) => listFiles(await listingOf(input, options), options.database),
  };
}

type Address = string | URL;

const server: Opener<Address> = {
  open: (uri, options) => openServer(String(uri), options),
  list: (uri, { database }) => listServer(String(uri), database),
};

const dataApi: Opener<Address> = {
  open: (url, defaults) => ownCollection({ source: openDataApi(String(url), defaults), defaults }, ownCursor),
};

/** By the scheme of the address. A path is a `file`. */
const OPENERS = new Map<string, Opener<Address>>([
  ["mongodb", server],
  ["mongodb+srv", server],
  ["http", dataApi],
  ["https", dataApi],
  ["s3", files((address, options) => listS3(locationOf(address), options))],
  ["file", files(async (path, options) => withPipeKept(await listPath(toPath(path)), keptBytes(options)))],
]);

const inMemory = files<Data>((data, options) => listData(data, keptBytes(options)));

function openerOf<Action extends keyof Opener<OpenInput>>(input: OpenInput, action: Action) {
  const isAddress = typeof input === "string" || input instanceof URL;
  const scheme = (isAddress && /^([a-z][a-z0-9+.-]+):\/\//i.exec(String(input))?.[1]?.toLowerCase()) || "file";
  const found = ((isAddress ? OPENERS.get(scheme) : inMemory) as Opener<OpenInput> | undefined)?.[action];
  if (found) return found;
  throw new Xlr8Error("UNSUPPORTED", `A ${scheme}:// address names no file or MongoDB server that can be read here`);
}

async function openInput(input: OpenInput, options: OpenOptions): Promise<OpenCollection> {
  settingsOf(options);
  return openerOf(input, "open")(input, options);
}

/** Opens one collection of a server, a Data API, a dump, an archive, an export or a Parquet data set. */
export function open<F extends Fields = Fields>(
  input: OpenInput,
  options: OpenOptions<F> = {},
): Promise<OpenCollection<RowOf<F>>> {
  return openInput(input, withWarnings(options, unknownOptions("open", options))) as Promise<OpenCollection<RowOf<F>>>;
}

/** The collections of a dump folder, an archive, a file or a server. A stream is used up by this. */
export async function listCollections(
  input: OpenInput,
  options: { database?: string } & S3InputOptions = {},
): Promise<CollectionInfo[]> {
  for (const warning of unknownOptions("open", options)) warn(warning.replace("open()", "listCollections()"));
  return openerOf(input, "list")(input, options);
}
