import type { Document } from "../../bson/values.js";
import { Xlr8Error } from "../../errors.js";
import type { Source } from "../source.js";
import { Channel } from "./channel.js";
import { type Address, Endpoint } from "./endpoint.js";
import { DataApiSource } from "./source.js";

export interface DataApiOptions {
  database?: string;
  collection?: string;
  /** For a Data API: sent in the `apiKey` and `api-key` headers. */
  apiKey?: string;
  /** For a Data API: the cluster's name, where the server has several. `mongodb-atlas` by default. */
  dataSource?: string;
  /** For a Data API: sent with every request. `Accept: application/ejson` keeps to plain v1. */
  headers?: Record<string, string> | [string, string][] | Headers;
  /** For a Data API: used in place of the global `fetch`. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

/** No message here quotes a value, since any of them may hold a key. */
function invalid(message: string): Xlr8Error {
  return new Xlr8Error("INVALID_OPTION", message);
}

function urlOf(text: string): URL {
  let url: URL;
  try {
    url = new URL(text);
  } catch {
    throw invalid("The Data API's URL cannot be read");
  }
  if (url.username || url.password) throw invalid("A Data API's URL takes no user or password. Use apiKey or headers");
  url.hash = "";
  return url;
}

function headersOf({ apiKey, headers }: DataApiOptions): Headers {
  if (apiKey !== undefined && (typeof apiKey !== "string" || apiKey === ""))
    throw invalid("apiKey must be a string that is not empty");
  try {
    const all = new Headers(headers);
    // Atlas's documentation has used both spellings, and servers follow one or the other.
    if (apiKey) for (const name of ["apikey", "api-key"]) all.set(name, apiKey);
    return all;
  } catch {
    throw invalid("apiKey or headers holds a name or value that HTTP does not allow");
  }
}

function addressOf(url: string, options: DataApiOptions): Address {
  const { database, collection, dataSource = "mongodb-atlas", fetch: own } = options;
  for (const [name, value] of Object.entries({ database, collection, dataSource })) {
    if (typeof value !== "string" || value === "")
      throw invalid(`Say which ${name} to read, with the option of that name`);
  }
  if (own !== undefined && typeof own !== "function") throw invalid("fetch must be a function");
  return {
    url: urlOf(url),
    dataSource,
    database: database as string,
    collection: collection as string,
    headers: headersOf(options),
    fetch: own ?? ((url, init) => fetch(url, init)),
  };
}

/** Gives the source for each `find()`'s options. Nothing is sent yet, so a trusted cache works with the server down. */
export function openDataApi(url: string, options: DataApiOptions): (find: Document) => Source {
  const endpoint = new Endpoint(addressOf(url, options));
  return (find) => new DataApiSource(new Channel(endpoint, find));
}
