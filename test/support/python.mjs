import { succeed } from "./helpers.mjs";

const IMPORTS = "import json, sys, duckdb, polars, pyarrow as pa, pyarrow.parquet as pq";

/** Runs source in the Python of `pythonReaders()`, and parses the JSON that it prints. */
export const pythonRunner =
  (python) =>
  async (source, ...parameters) =>
    JSON.parse(await succeed(python.path, ["-c", `${IMPORTS}\n${source}`, ...parameters]));
