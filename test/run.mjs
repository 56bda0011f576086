// Gets the outside tools once, so that test files do not race for them, then runs every test file.
import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { chromiumBinary } from "./support/chromium.mjs";
import { motoPython, redisBinary } from "./support/lake-tools.mjs";
import { mongodBinary, pythonReaders, sharedData } from "./support/tools.mjs";

const folder = fileURLToPath(new URL(".", import.meta.url));
const tools = [
  await mongodBinary(),
  await pythonReaders(),
  await sharedData(),
  await chromiumBinary(),
  await redisBinary(),
  await motoPython(),
];
const only = process.argv.slice(2);
const files = readdirSync(folder)
  .filter((name) => name.endsWith(".test.mjs") && (only.length === 0 || only.some((word) => name.includes(word))))
  .map((name) => folder + name);

const flags = ["--test", "--test-concurrency=2", "--test-timeout=600000", "--test-reporter=spec"];
const { status } = spawnSync(process.execPath, [...flags, ...files], { stdio: "inherit" });
for (const { skip } of tools) if (skip) console.error(`\nSOME TESTS WERE SKIPPED: ${skip}`);
process.exit(status ?? 1);
