import type { FindOptions } from "mongodb";
import { messageOf, Xlr8Error } from "../errors.js";
import { toPath } from "../runtime/files.js";
import { listPath } from "../runtime/list-path.js";
import { MongoClient } from "../runtime/mongo-client.js";
import type { RowOf } from "../schema/schema.js";
import type { Fields } from "../schema/types.js";
import type { Document } from "../schema/values.js";
import { type DataApiOptions, openDataApi } from "../sources/data-api/open.js";
import { openListing } from "../sources/file/open.js";
import { listS3, type S3InputOptions } from "../sources/s3/listing.js";
import { accelerate } from "./accelerate.js";
import { type OpenCursor, ownCursor } from "./cursor.js";
import { type Options, settingsOf } from "./options.js";
import { Runner } from "./runner.js";

export interface OpenOptions<F extends Fields = Fields> extends Options<F>, DataApiOptions, S3InputOptions {
  /** For a URI: the database, if the URI names none, and the collection. */
  database?: string;
  collection?: string;
}

export interface OpenCollection<Row = Document> {
  find(filter?: object, options?: FindOptions): OpenCursor<Row>;
  close(): Promise<void>;
}

/** Takes the user, password and options out of any URI in a text. */
export function withoutSecrets(text: string): string {
  return text.replace(/(:\/\/)\S*@/g, "$1").replace(/(:\/\/[^\s?]*)\?\S*/g, "$1");
}

function openServer(uri: string, options: OpenOptions): OpenCollection {
  let client: MongoClient;
  try {
    // It connects at the first request, so a trusted cache works with the server down.
    client = new MongoClient(uri);
  } catch (error) {
    throw new Xlr8Error(
      "INVALID_OPTION",
      `The MongoDB URI cannot be read: ${withoutSecrets(messageOf(error).replaceAll(uri, "the URI"))}`,
    );
  }
  const { database, collection } = options;
  const namesDatabase = /^[^/]+\/\/[^/?]+\/[^?]/.test(uri);
  if (!collection || !(database || namesDatabase)) {
    throw new Xlr8Error(
      "INVALID_OPTION",
      `Say which ${collection ? "database" : "collection"} to read, with the option of that name`,
    );
  }
  const accelerated = accelerate(client.db(database).collection(collection), options);
  return { find: (filter, find) => accelerated.find(filter, find), close: () => client.close() };
}

/** Opens a `mongodb://` or `mongodb+srv://` URI, a `.bson` dump, or a Parquet file or folder. */
export async function open<F extends Fields = Fields>(
  input: string | URL,
  options: OpenOptions<F> = {},
): Promise<OpenCollection<RowOf<F>>> {
  if (typeof input !== "string" && !(input instanceof URL)) {
    throw new Xlr8Error("UNSUPPORTED", "open() takes a mongodb:// URI or the path of a file");
  }
  settingsOf(options);
  const [, scheme] = /^([a-z][a-z0-9+.-]+):\/\//i.exec(String(input)) ?? [];
  if (scheme === "mongodb" || scheme === "mongodb+srv")
    return openServer(String(input), options) as OpenCollection<RowOf<F>>;
  if (scheme === "http" || scheme === "https") {
    const sourceFor = openDataApi(String(input), options);
    const remote: OpenCollection = {
      find: (filter, find) => ownCursor(new Runner(sourceFor, options, filter, find as Document)),
      close: async () => undefined,
    };
    return remote as OpenCollection<RowOf<F>>;
  }
  if (scheme && scheme !== "file" && scheme !== "s3")
    throw new Xlr8Error("UNSUPPORTED", `open() reads mongodb:// URIs and files, not ${scheme}:// addresses`);

  const source = await openListing(await (scheme === "s3" ? listS3(String(input), options) : listPath(toPath(input))));
  const collection: OpenCollection = {
    find: (filter, find) => ownCursor(new Runner(() => source, options, filter, find as Document)),
    // Each run opens and closes the file for itself.
    close: async () => undefined,
  };
  return collection as OpenCollection<RowOf<F>>;
}
