import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { isDeepStrictEqual } from "node:util";
import { tableFromIPC } from "apache-arrow";
import { BSON } from "mongodb";
import { readParquet } from "parquet-wasm";
import { memoryStore, open, toDocuments, Xlr8Error } from "xlr8-wasm";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const DAY = 86_400_000;
export const day = (number, milliseconds = 0) => new Date(Date.UTC(2024, 0, 1) + number * DAY + milliseconds);
export const days = (from, to) => ({ t: { $gte: day(from), $lt: day(to) } });
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Readings spread evenly over `span` days. */
export const readings = (count, span = 10, more = () => ({})) =>
  times(count, (index) => ({
    _id: index,
    t: day(0, Math.floor((index * span * DAY) / count)),
    n: index % 7,
    ...more(index),
  }));

const scratch = mkdtempSync(join(tmpdir(), "xlr8-test-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));
export const newFolder = () => mkdtempSync(join(scratch, "t-"));
export const newPath = (name) => join(newFolder(), name);

export function filesIn(folder, ending = "") {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  return entries
    .map((entry) => join(entry.parentPath, entry.name))
    .filter((path) => path.endsWith(ending))
    .sort();
}

export function writeFile(name, content) {
  const path = newPath(name);
  writeFileSync(path, content);
  return path;
}

/** A dump of these documents, or of these bytes. */
export const writeDump = (documents) =>
  writeFile(
    "dump.bson",
    Buffer.concat(
      documents.map((one) => (one instanceof Uint8Array ? one : BSON.serialize(one, { ignoreUndefined: false }))),
    ),
  );

export const openDump = (documents, options) => open(writeDump(documents), options);
export const tableOf = async (documents, options) => (await openDump(documents)).find().toArrow(options);
export const readOutside = (path) => tableFromIPC(readParquet(readFileSync(path)).intoIPCStream());
export const valuesOf = (table, name) => [...table.getChild(name)];
export const typesOf = ({ schema }) =>
  Object.fromEntries(schema.fields.map((field) => [field.name, field.metadata.get("xlr8:type")]));

export async function collect(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

const spelt = (value) => BSON.EJSON.stringify(value, { relaxed: false });
export const idsOf = (rows) => (Array.isArray(rows) ? rows : toDocuments(rows)).map((document) => document._id);

/** The same documents, each as often, in any order. */
export function assertSameSet(actual, expected, message) {
  // Comparing bytes is several times as fast. Text is needed to show a difference.
  const bytesOf = (values) =>
    values.map((value) => BSON.serialize({ value }, { ignoreUndefined: false }).latin1Slice()).sort();
  if (isDeepStrictEqual(bytesOf(actual), bytesOf(expected))) return;
  assert.deepEqual(actual.map(spelt).sort(), expected.map(spelt).sort(), message);
}

export async function assertRowsOfFind(cursor, collection, filter, options) {
  const expected = await collection.find(filter).toArray();
  assertSameSet(await collect(cursor.documents(options)), expected);
  return cursor.stats;
}

/** Checks the cursor that `find(cache)` gives twice: cold, then with every row from the cache. */
export async function coldAndCached(find, check) {
  const cache = { store: memoryStore(), freshness: "counts" };
  for (const cached of [false, true]) {
    const cursor = find(cache);
    await check(cursor, cached);
    assert.equal(cursor.stats[cached ? "fetchedRows" : "cachedRows"], 0, cached ? "Not all cached" : "Not cold");
  }
}

export const failsWith =
  (code, ...patterns) =>
  (error) => {
    assert.ok(error instanceof Xlr8Error, error.stack);
    assert.equal(error.code, code, error.message);
    for (const pattern of patterns) assert.match(error.message, pattern);
    return true;
  };

export function run(command, parameters, options = {}) {
  return new Promise((resolve) => {
    execFile(
      command,
      parameters,
      { cwd: ROOT, maxBuffer: 1 << 28, timeout: 400_000, ...options },
      (error, stdout, stderr) =>
        resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr: String(stderr) }),
    );
  });
}

export async function succeed(command, parameters, options) {
  const { status, stdout, stderr } = await run(command, parameters, options);
  assert.equal(status, 0, `${command} ${parameters.join(" ")}\n${stdout}\n${stderr}`);
  return stdout;
}

export const CLI = join(ROOT, "dist/cli.js");
export const runScript = (source, options) => succeed(process.execPath, ["--input-type=module", "-e", source], options);

/** Seeded, so that a failure repeats. XLR8_TEST_RUNS and XLR8_TEST_SEED search further. */
export const property = (numRuns) => ({
  numRuns: Number(process.env.XLR8_TEST_RUNS ?? numRuns),
  seed: Number(process.env.XLR8_TEST_SEED ?? 20240101),
});
