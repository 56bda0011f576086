import type { MongoClient } from "mongodb";
import { Xlr8Error } from "../errors.js";
import { warnOfUnknown } from "../runtime/unknown-options.js";
import { AllowList } from "./guard.js";

/** One request, when it has ended. Nothing in it is text of the caller's own choosing. */
export interface ProxyLogEntry {
  time: string;
  method: string;
  /** An action, `health`, or `other`. */
  route: string;
  /** Null unless it is on the allow-list. */
  namespace: string | null;
  status: number;
  /** The `error_code` that it ended in, even if that was after a status of 200. */
  error: string | null;
  documents: number;
  bytes: number;
  elapsedMs: number;
}

export interface ProxyOptions {
  /** The database to read: a URI, or a client that stays yours to close. */
  uri?: string;
  client?: MongoClient;
  apiKey: string;
  /** Each `database.collection`, or `database.*`. */
  allow: readonly string[];
  /** The origins whose pages may call, such as `https://app.example.com`. None by default. */
  origins?: readonly string[];
  /** The path that the handler is mounted under, if requests still carry it. */
  basePath?: string;
  /** 1 MiB by default. */
  maxBodyBytes?: number;
  /** How deep a body may nest. 100 by default. */
  maxDepth?: number;
  /** The longest wait for a body, for one batch from the database, or for the client to read. 60,000 by default. */
  timeoutMs?: number;
  /** Requests under way at once. 32 by default. */
  maxConcurrent?: number;
  log?: (entry: ProxyLogEntry) => void;
}

const KNOWN = [
  ...(["uri", "client", "apiKey", "allow", "origins", "basePath", "log"] as const),
  ...(["maxBodyBytes", "maxDepth", "timeoutMs", "maxConcurrent"] as const),
];

const invalid = (message: string): Xlr8Error => new Xlr8Error("INVALID_OPTION", message);

function limit(name: string, value: number | undefined, fallback: number, most: number): number {
  if (value === undefined || (Number.isInteger(value) && value >= 1 && value <= most)) return value ?? fallback;
  throw invalid(`${name} must be a whole number from 1 to ${most}`);
}

function originOf(text: string): string {
  const [, origin] = /^([a-z][a-z\d+.-]*:\/\/[^/?#@*\s]+)\/?$/i.exec(text) ?? [];
  if (!origin || !URL.canParse(origin))
    throw invalid(`An origin is named in full, such as https://app.example.com, not "${text}"`);
  return /^https?:/i.test(origin) ? new URL(origin).origin : origin;
}

export function settingsOf(options: ProxyOptions) {
  const { apiKey, uri, client, origins = [], basePath = "/", log } = options ?? {};
  warnOfUnknown("createProxy", options, KNOWN);
  if (typeof apiKey !== "string" || apiKey === "") throw invalid("The proxy needs a key: apiKey");
  if (!/^[!-~]([ -~]*[!-~])?$/.test(apiKey))
    throw invalid("The key must be printable ASCII with no space at either end, to fit in a header");
  const allowList = new AllowList(options.allow);
  if ((uri === undefined) === (client === undefined)) throw invalid("The proxy needs either uri or client");
  if (!Array.isArray(origins)) throw invalid("origins must be a list");
  if (!/^\/[\w./~-]*$/.test(basePath)) throw invalid("basePath must be a path, such as /data");
  if (log !== undefined && typeof log !== "function") throw invalid("log must be a function");
  return {
    apiKey,
    allowList,
    origins: origins.map(originOf),
    basePath,
    maxBodyBytes: limit("maxBodyBytes", options.maxBodyBytes, 1 << 20, 16 << 20),
    maxDepth: limit("maxDepth", options.maxDepth, 100, 1000),
    timeoutMs: limit("timeoutMs", options.timeoutMs, 60_000, 2 ** 31 - 1),
    maxConcurrent: limit("maxConcurrent", options.maxConcurrent, 32, 100_000),
    log,
  };
}
