// Converts a large dump to Parquet in Chromium, with an inferred schema, and prints the time and the tab's memory.
import assert from "node:assert/strict";
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { BSON } from "mongodb";
import { open } from "xlr8-wasm";
import { xlr8Plugin } from "xlr8-wasm/esbuild";
import { chromiumBinary, launchWithProfile, serveFolder } from "../test/support/chromium.mjs";
import { workloads } from "./workloads.mjs";

const { values: flags } = parseArgs({
  options: { mb: { type: "string", default: "1000" }, workload: { type: "string", default: "sensors" } },
});
const DISTINCT_ROWS = 100_000;

/** Runs in the page. */
async function convert() {
  const { open } = globalThis.xlr8;
  let [lateMs, last] = [0, performance.now()];
  setInterval(() => {
    [lateMs, last] = [Math.max(lateMs, performance.now() - last - 10), performance.now()];
  }, 10);
  const cursor = (await open(document.querySelector("input").files[0])).find();
  const blob = await (await cursor.toResponse("parquet")).blob();
  return { ...cursor.stats, bytes: blob.size, lateMs };
}

/** The most that a renderer has held, as Linux counts it. */
async function peakTabMb(context) {
  const { processInfo } = await (await context.browser().newBrowserCDPSession()).send("SystemInfo.getProcessInfo");
  const peakOf = ({ id }) => Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${id}/status`, "utf8"))[1]) / 1024;
  return Math.max(...processInfo.filter(({ type }) => type === "renderer").map(peakOf));
}

const chromium = await chromiumBinary();
assert.ok(chromium.path, chromium.skip);
const folder = mkdtempSync(join(tmpdir(), "xlr8-bench-"));
const site = await serveFolder(folder);
const context = await launchWithProfile(chromium.path, join(folder, "profile"));
try {
  const dump = join(folder, "dump.bson");
  const part = Buffer.concat(
    Array.from(workloads[flags.workload].documents(DISTINCT_ROWS), (one) => BSON.serialize(one)),
  );
  const copies = Math.ceil((Number(flags.mb) * 1e6) / part.length);
  for (let copy = 0; copy < copies; copy++) appendFileSync(dump, part);

  const stdin = { contents: 'export * from "xlr8-wasm"', resolveDir: fileURLToPath(new URL(".", import.meta.url)) };
  await build({ stdin, outfile: join(folder, "xlr8.js"), bundle: true, format: "esm", plugins: [xlr8Plugin()] });
  writeFileSync(join(folder, "index.html"), '<input type="file">');
  const page = await context.newPage();
  await page.goto(site.url);
  await page.evaluate('import("./xlr8.js").then((xlr8) => void (globalThis.xlr8 = xlr8))');
  await page.setInputFiles("input", dump);
  const { rows, bytes, elapsedMs, lateMs } = await page.evaluate(convert);
  assert.equal(rows, copies * DISTINCT_ROWS);
  const peak = process.platform === "linux" ? `${(await peakTabMb(context)).toFixed(0)} MiB` : "unknown";

  const inNode = (await open(dump)).find();
  await inNode.toParquet(join(folder, "node.parquet"));
  console.log(
    `${((copies * part.length) / 1e6).toFixed(0)} MB of ${flags.workload}, ${rows} rows, to ${(bytes / 1e6).toFixed(0)} MB of Parquet`,
  );
  console.log(
    `Chromium: ${(elapsedMs / 1000).toFixed(1)} s, ${(elapsedMs / inNode.stats.elapsedMs).toFixed(2)}× Node's time`,
  );
  console.log(`The tab's peak: ${peak}; a timer was at most ${lateMs.toFixed(0)} ms late`);
} finally {
  await context.close();
  site.close();
  rmSync(folder, { recursive: true, force: true });
}
