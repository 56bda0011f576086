// Opens a large dump in the browser demo, downloads it as Parquet, and sorts it: node bench/demo.mjs [megabytes] [workload]
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { closeSync, openAsBlob, openSync, statSync, writeSync } from "node:fs";
import { BSON } from "mongodb";
import { ParquetFile } from "parquet-wasm";
import { open } from "xlr8-wasm";
import { chromiumBinary, launchWithProfile } from "../test/support/chromium.mjs";
import { serveDemo, stepsOn } from "../test/support/demo.mjs";
import { newFolder, newPath } from "../test/support/helpers.mjs";
import { workloads } from "./workloads.mjs";

const [megabytes = "1024", workload = "candles"] = process.argv.slice(2);
const ROWS_A_COPY = 250_000;

/** Copies of the same documents, which are too far apart for compression to notice. */
function writeLargeDump(path) {
  const copy = Buffer.concat(Array.from(workloads[workload].documents(ROWS_A_COPY), (one) => BSON.serialize(one)));
  const copies = Math.ceil((Number(megabytes) * 2 ** 20) / copy.length);
  const file = openSync(path, "w");
  for (let made = 0; made < copies; made++) writeSync(file, copy);
  closeSync(file);
  return copies * ROWS_A_COPY;
}

async function secondsOf(work) {
  const began = performance.now();
  await work();
  return (performance.now() - began) / 1000;
}

/** The resident size of the largest renderer with this profile, which holds the page and all its workers. */
function tabBytes(profile) {
  const lines = String(execFileSync("ps", ["-ww", "-eo", "rss,args"])).split("\n");
  const renderers = lines.filter((line) => line.includes("--type=renderer") && line.includes(profile));
  return 1024 * Math.max(0, ...renderers.map((line) => Number.parseInt(line, 10)));
}

const { path: binary, skip } = await chromiumBinary();
if (skip) throw new Error(skip);
const [dump, profile] = [newPath(`${workload}.bson`), newFolder()];
const rows = writeLargeDump(dump);
const inNode = await secondsOf(async () => (await open(dump)).find().toParquet(newPath("node.parquet")));

const [server, browser] = await Promise.all([serveDemo(), launchWithProfile(binary, profile)]);
let peak = 0;
const watch = setInterval(() => (peak = Math.max(peak, tabBytes(profile))), 500);
try {
  browser.setDefaultTimeout(1_800_000);
  const page = await browser.newPage();
  const steps = stepsOn(page);
  await page.goto(server.page);
  await page.evaluate(() => {
    window.longest = 0;
    new PerformanceObserver((list) => {
      for (const { duration } of list.getEntries()) window.longest = Math.max(window.longest, duration);
    }).observe({ type: "longtask" });
  });
  const failed = page
    .locator("#notice-text:visible, .error:visible")
    .innerText()
    .then((text) => Promise.reject(new Error(text)));
  const timed = (work) => secondsOf(() => Promise.race([work(), failed]));

  const showProgress = async () => console.error(String(await page.locator(".task").allTextContents()));
  setInterval(() => showProgress().catch(() => undefined), 15_000).unref();

  const first = await timed(() => steps.choose(dump).then(() => page.locator("#grid .date").first().waitFor()));
  const all = first + (await timed(() => page.getByText(`${rows.toLocaleString("en-US")} rows in`).waitFor()));
  const chart = await timed(() => page.locator(".u-over").waitFor());
  let saved;
  const parquet = await timed(async () => (saved = await steps.download("Parquet")));
  const file = await ParquetFile.fromFile(await openAsBlob(saved));
  assert.equal(file.metadata().fileMetadata().numRows(), rows);
  await steps.tab("Rows");
  const sort = await timed(() =>
    steps
      .header("timestamp")
      .click()
      .then(() => page.locator("[aria-sort=ascending]").waitFor()),
  );

  const mb = (bytes) => `${Math.round(bytes / 1e6)} MB`;
  console.table({
    Dump: `${mb(statSync(dump).size)}, ${rows} rows`,
    "First rows": `${first.toFixed(1)} s`,
    "All rows, and the schema": `${all.toFixed(1)} s`,
    Chart: `${chart.toFixed(1)} s more`,
    Parquet: `${mb(statSync(saved).size)} in ${parquet.toFixed(1)} s`,
    "Against the library in Node": `${(parquet / inNode).toFixed(1)} times its ${inNode.toFixed(1)} s`,
    Sort: `${sort.toFixed(1)} s`,
    "The tab's peak memory": mb(peak),
    "The page's longest task over 50 ms": `${await page.evaluate(() => window.longest)} ms`,
  });
} finally {
  clearInterval(watch);
  await browser.close();
  server.close();
}
