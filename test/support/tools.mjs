// Each gives { path }, or { skip } with the reason, which is also the form that `test()` takes as options.
import { execFileSync } from "node:child_process";
import { statSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { mongosBeside } from "../../scripts/mongod.mjs";
import { findMongod, findPython } from "../../scripts/tools.mjs";

export async function need(what, get) {
  if (process.env.XLR8_TEST_QUICK) return { skip: `${what} is not used with --quick` };
  try {
    return { path: await get() };
  } catch (cause) {
    const skip = `${what} could not be had (${cause.message.split("\n")[0]})`;
    if (process.env.CI === "true") throw new Error(`${skip}, and with CI=true nothing may be skipped`, { cause });
    return { skip };
  }
}

export const mongodBinary = () => need("A mongod", findMongod);

export const mongodWithRouter = () =>
  need("A mongos beside the mongod", async () => {
    const path = await findMongod();
    execFileSync(mongosBeside(path), ["--version"], { stdio: "ignore" });
    return path;
  });

export const pythonReaders = () =>
  need("Python with pyarrow, Polars and DuckDB", () => findPython("readers", ["pyarrow", "polars", "duckdb", "pytz"]));

export const sharedData = () =>
  need("The outside test data in ../shared/data", () => {
    const path = fileURLToPath(new URL("../../../shared/data", import.meta.url));
    return statSync(path) && path;
  });
