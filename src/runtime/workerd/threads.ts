import { Xlr8Error } from "../../errors.js";
import type { Started } from "../threads.js";

/** Only DuckDB asks for one: `workers` is always 0 here. */
export function startWorker(): Started {
  throw new Xlr8Error(
    "UNSUPPORTED",
    'DuckDB does not fit in a Cloudflare Worker, so sql() and merge: "duckdb" cannot run there',
  );
}
