/** An option that nothing reads is a warning and no error, since programs that pass one must keep working. */

import { isDocument } from "../../bson/values.js";
import { nearest } from "../../util/nearest.js";

const COMMON = [
  ...["schema", "timeField", "workers", "concurrency", "chunk", "memoryLimitMb", "cache", "start", "end"],
  ...["onMismatch", "anyAs", "flatten", "merge", "snapshot", "signal", "onProgress"],
];
const PARQUET = ["compression", "rowGroupRows"];
const EXPORT = [...PARQUET, "partition", "s3", "detect", "manifest", "keep", "dryRun"];

/** What each method takes beside the common options. */
const OWN = {
  batches: ["batchRows"],
  toParquet: EXPORT,
  exportOnQueue: [...EXPORT, "queue", "queueName", "attempts"],
  toStream: [...PARQUET, "partition"],
  toResponse: [...PARQUET, "partition", "filename"],
  streamToCallback: ["every", "by"],
  sql: ["params"],
  toArrow: [],
  documents: [],
  materialize: [],
  plan: [],
} satisfies Record<string, string[]>;

/** A collection's options are defaults for all of its methods. */
const DEFAULTS = Object.values(OWN).flat();
const OPEN = ["database", "collection", "apiKey", "dataSource", "headers", "fetch", "salvage", "timeseries"];
const TAKEN = { ...OWN, accelerate: DEFAULTS, open: [...OPEN, ...DEFAULTS] };

const NESTED: Record<string, readonly string[]> = {
  cache: ["dir", "store", "s3", "read", "write", "freshness", "maxAge", "maxSizeMb"],
  partition: ["every", "by", "keepColumns"],
  s3: ["accessKeyId", "secretAccessKey", "sessionToken", "endpoint", "region", "pathStyle", "partSizeMb"],
  timeseries: ["timeField", "metaField"],
};

export type Method = keyof typeof TAKEN;

function unknownIn(options: unknown, known: readonly string[], prefix: string, method: string): string[] {
  return Object.entries(isDocument(options) ? options : {}).flatMap(([name, value]) => {
    if (value === undefined) return [];
    if (known.includes(name)) return NESTED[name] ? unknownIn(value, NESTED[name], `${prefix}${name}.`, method) : [];
    const inner = known.flatMap((outer) => NESTED[outer]?.map((one) => `${outer}.${one}`) ?? []);
    const near = inner.find((path) => path.endsWith(`.${name}`)) ?? nearest(name, known)[0];
    return `${method}() has no option "${prefix}${name}", so it is ignored. The nearest is "${prefix}${near}"`;
  });
}

/** One warning for each. */
export function unknownOptions(method: Method, options: object | undefined): string[] {
  return unknownIn(options, [...COMMON, ...TAKEN[method]], "", method);
}

/** Options of ours among those that go to the driver, which ignores them. */
export function misplacedOptions(driverOptions: object): string[] {
  return Object.entries(driverOptions)
    .filter(([name, value]) => value !== undefined && name !== "signal" && COMMON.includes(name))
    .map(
      ([name]) => `"${name}" is ignored among the driver's options. Pass it to the output, as in toArrow({ ${name} })`,
    );
}
