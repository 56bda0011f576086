/** The options that callers give, and their checks. */

import type { Compression } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import type { ParquetSettings } from "../../output/parquet.js";
import type { SqlParameter } from "../../output/sql.js";
import type { OutputNeeds } from "../../planning/request.js";
import type { CacheSettings, Progress, Settings } from "../../planning/settings.js";
import { type Duration, parseDuration } from "../../query/duration.js";
import { timeOf } from "../../query/filter.js";
import { platform } from "../../runtime/platform.js";
import { warn } from "../../runtime/warn.js";
import { columnsOf, Schema } from "../../schema/schema.js";
import type { Fields } from "../../schema/types.js";
import { invalid } from "./invalid.js";
import { type StoreLocation, storeOf } from "./store.js";

export interface CacheOptions extends StoreLocation {
  read?: boolean;
  write?: boolean;
  /**
   * `auto` uses only rows that the change stream shows to be current. `counts` also trusts those whose number is
   * unchanged, which misses updates. `trust` asks the server nothing.
   */
  freshness?: "auto" | "counts" | "trust";
  /** Older rows are fetched again. It turns `auto` into `counts`. */
  maxAge?: Duration;
  maxSizeMb?: number;
}

export interface Options<F extends Fields = Fields> {
  schema?: Schema<F>;
  timeField?: string;
  /** `0` computes on the calling thread. */
  workers?: number;
  /** Requests in flight. */
  concurrency?: number;
  chunk?: Duration;
  memoryLimitMb?: number;
  cache?: boolean | CacheOptions;
  /** Narrow the result to `[start, end)`. */
  start?: Date;
  end?: Date;
  onMismatch?: "error" | "null";
  anyAs?: "struct" | "float" | "string";
  /** `false` gives struct columns in place of dotted ones. */
  flatten?: boolean;
  merge?: "auto" | "duckdb" | "core";
  snapshot?: boolean;
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export interface BatchOptions extends Options {
  batchRows?: number;
}

export interface Partitions {
  /** The length of each window of time, counted from 1970-01-01 UTC. */
  every?: Duration;
  by?: string | readonly string[];
}

export interface CallbackOptions extends Options, Partitions {
  /** Calls of the callback that may run at once. 1 by default. */
  concurrency?: number;
}

export interface ParquetOptions extends Options {
  compression?: Compression;
  rowGroupRows?: number;
  /** `keepColumns: false` leaves the `by` columns to the folder names, as Hive does. */
  partition?: Partitions & { keepColumns?: boolean };
}

export interface SqlOptions extends Options {
  /** Values for the statement's `?` or `$1` marks. */
  params?: readonly SqlParameter[];
}

const MIXED = { struct: "any", float: "anyFloat", string: "anyString" } as const;
const MAX_DEFAULT_WORKERS = 8;

export function oneOf<const T>(option: string, value: T | undefined, choices: readonly [T, ...T[]]): T {
  if (value === undefined || choices.includes(value)) return value ?? choices[0];
  throw invalid(option, choices.map((choice) => JSON.stringify(choice)).join(" or "), value);
}

export function wholeNumber(option: string, value: number | undefined, least: number): number | undefined {
  if (value === undefined || (Number.isInteger(value) && value >= least && value < 2 ** 31)) return value;
  throw invalid(option, `a whole number of at least ${least}`, value);
}

function megabytes(option: string, value: number | undefined, fallback: number): number {
  if (value === undefined || (typeof value === "number" && value > 0)) return (value ?? fallback) * 2 ** 20;
  throw invalid(option, "a number of megabytes above 0", value);
}

function date(option: string, value: Date | undefined): Date | undefined {
  if (value === undefined || timeOf(value) !== undefined) return value && new Date(value);
  throw invalid(option, "a valid Date", value);
}

function cacheSettings(given: Options["cache"]): CacheSettings | undefined {
  if (given === false || (given === undefined && !platform.hasDisk)) return undefined;
  const cache = given === true || given === undefined ? {} : given;
  if (typeof cache !== "object" || cache === null) throw invalid("cache", "false or an object", cache);
  const freshness = oneOf("cache.freshness", cache.freshness, ["auto", "counts", "trust"]);
  return {
    store: storeOf(cache),
    read: oneOf("cache.read", cache.read, [true, false]),
    write: oneOf("cache.write", cache.write, [true, false]),
    freshness: freshness === "auto" && cache.maxAge !== undefined ? "counts" : freshness,
    maxAgeMs: cache.maxAge === undefined ? Infinity : parseDuration(cache.maxAge, "cache.maxAge", 0),
    maxBytes: megabytes("cache.maxSizeMb", cache.maxSizeMb, 2048),
  };
}

const WARNINGS = Symbol("warnings");

export function warningsOf(options: Options): readonly string[] {
  return (options as { [WARNINGS]?: string[] })[WARNINGS] ?? [];
}

/** Warns now, and keeps the warnings with the options for the `stats` of each run. */
export function withWarnings<T extends Options>(options: T, warnings: readonly string[]): T {
  for (const warning of warnings) warn(warning);
  return warnings.length > 0 ? { ...options, [WARNINGS]: [...warningsOf(options), ...warnings] } : options;
}

/** A call's options go over the defaults; those of the cache one by one. */
export function withDefaults<T extends Options>(defaults: Options, given: T | undefined): T {
  const own = Object.fromEntries(Object.entries(given ?? {}).filter(([, value]) => value !== undefined)) as T;
  const bothSetCache = typeof defaults.cache === "object" && (typeof own.cache === "object" || own.cache === true);
  if (!bothSetCache) return { ...defaults, ...own };
  const cache = own.cache === true ? {} : (own.cache as CacheOptions);
  return {
    ...defaults,
    ...own,
    cache: { ...(defaults.cache as CacheOptions), ...(cache.dir && { store: undefined }), ...cache },
  };
}

export function settingsOf(options: Options, findSignal?: AbortSignal): Settings {
  const { schema, signal, onProgress, chunk, timeField } = options;
  if (schema !== undefined && !(schema instanceof Schema))
    throw invalid("schema", "a Schema (see Schema.fromSpec)", schema);
  if (timeField !== undefined && typeof timeField !== "string") throw invalid("timeField", "a field's name", timeField);
  if (signal !== undefined && typeof signal?.addEventListener !== "function")
    throw invalid("signal", "an AbortSignal", signal);
  if (onProgress !== undefined && typeof onProgress !== "function")
    throw invalid("onProgress", "a function", onProgress);
  const asked = wholeNumber("workers", options.workers, 0) ?? Math.min(platform.cores, MAX_DEFAULT_WORKERS);
  const workers = platform.cores === 0 ? 0 : asked;
  return {
    columns: schema && columnsOf(schema),
    style: {
      flatten: oneOf("flatten", options.flatten ?? schema?.flatten, [true, false]),
      mixed: { kind: MIXED[oneOf("anyAs", options.anyAs, ["struct", "float", "string"])] },
    },
    timeField: timeField ?? schema?.timeField,
    workers,
    workersChosenHere: options.workers === undefined,
    concurrency: wholeNumber("concurrency", options.concurrency, 1) ?? Math.max(4, workers),
    chunkMs: chunk === undefined ? undefined : parseDuration(chunk, "chunk"),
    memoryBytes: megabytes("memoryLimitMb", options.memoryLimitMb, platform.memoryLimitMb),
    cache: cacheSettings(options.cache),
    start: date("start", options.start),
    end: date("end", options.end),
    nullOnMismatch: oneOf("onMismatch", options.onMismatch, ["error", "null"]) === "null",
    merge: oneOf("merge", options.merge, ["auto", "duckdb", "core"]),
    snapshot: oneOf("snapshot", options.snapshot, [false, true]),
    signals: [signal, findSignal].filter((one) => one !== undefined),
    onProgress,
  };
}

export function partitionSpecOf({ every, by = [] }: Partitions): NonNullable<OutputNeeds["partition"]> {
  const names = typeof by === "string" ? [by] : by;
  if (!Array.isArray(names) || names.some((name) => typeof name !== "string" || name === ""))
    throw invalid("by", "a list of field names", by);
  if (every === undefined && names.length === 0)
    throw new Xlr8Error("INVALID_OPTION", 'Partitions need every (such as "1d"), by, or both');
  return { everyMs: every === undefined ? undefined : parseDuration(every, "every"), by: [...new Set(names)] };
}

export function parquetSettings(options: ParquetOptions): ParquetSettings {
  return {
    compression: oneOf("compression", options.compression, ["zstd", "snappy", "none"]),
    rowGroupRows: wholeNumber("rowGroupRows", options.rowGroupRows, 1) ?? 250_000,
  };
}
