// Gets the outside tools once, so that test files do not race for them, then runs every test file.
import { readdirSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { run } from "node:test";
import { spec } from "node:test/reporters";
import { fileURLToPath } from "node:url";
import { chromiumBinary } from "./support/chromium.mjs";
import { motoPython, redisBinary, seaweedBinary } from "./support/lake-tools.mjs";
import { mongodBinary, pythonReaders, sharedData } from "./support/tools.mjs";

/** These start first, longest first, so that no core is left to run a long one alone at the end. */
const LONG = [
  "package",
  "sort",
  "query",
  "conformance",
  "split",
  "demo",
  "failures",
  "freshness",
  "local-query",
  "data-api",
  "proxy",
  "cluster",
  "changes-model",
  "one-collection",
  "staleness",
  "inference",
  "strain",
  "sharded",
  "s3-writes",
  "s3",
  "outputs",
];
const rank = (name) => LONG.toReversed().indexOf(name.replace(".test.mjs", ""));

const folder = fileURLToPath(new URL(".", import.meta.url));
const tools = [
  await mongodBinary(),
  await pythonReaders(),
  await sharedData(),
  await chromiumBinary(),
  await redisBinary(),
  await motoPython(),
  await seaweedBinary(),
];
const only = process.argv.slice(2);
const files = readdirSync(folder, { recursive: true })
  .filter((name) => name.endsWith(".test.mjs") && (only.length === 0 || only.some((word) => name.includes(word))))
  .sort((a, b) => rank(b) - rank(a))
  .map((name) => folder + name);

if (files.length === 0) throw new Error(`No test file has ${only.join(" or ")} in its name`);

// `node --test` would put the files in the order of their names.
const tests = run({ files, concurrency: 2, timeout: 600_000 }).on("test:fail", () => (process.exitCode = 1));
await pipeline(tests, new spec(), process.stdout, { end: false });
for (const { skip } of tools) if (skip) console.error(`\nSOME TESTS WERE SKIPPED: ${skip}`);
