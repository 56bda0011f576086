/** What the proxy adds to Data API v1, as both ends know it. docs/proxy.md describes it. */

export const BSON_TYPE = "application/bson";
export const EJSON_TYPE = "application/ejson";

/** The first frame of a BSON stream is `{ xlr8: STREAM_VERSION }`. */
export const STREAM_VERSION = 1;
/** The most documents that v1 gives for one `find`. */
export const MAX_PAGE_ROWS = 50_000;
export const DEFAULT_PAGE_ROWS = 1000;
/** The one 5xx that asking again will not mend. */
export const TIME_LIMIT_CODE = "TimeLimitExceeded";

/** Options of the driver's that a request to the proxy can carry, under their own names. */
export const CARRIED_OPTIONS = [
  "hint",
  "collation",
  "comment",
  "maxTimeMS",
  "let",
  "min",
  "max",
  "returnKey",
  "showRecordId",
  "allowDiskUse",
  "readConcern",
] as const;

export type Action = "find" | "findOne" | "aggregate" | "inspect";
