// Streams a time-sorted result through workerd, and prints its time, its memory and the Worker's size. See docs/edge.md.
import assert from "node:assert/strict";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { gzipSync } from "node:zlib";
import { tableFromIPC } from "apache-arrow";
import { fetch as fetchSocket } from "miniflare";
import { MongoClient } from "mongodb";
import { readParquet } from "parquet-wasm";
import { startMongod } from "../scripts/mongod.mjs";
import { findMongod } from "../scripts/tools.mjs";
import { bundleWorker, startWorker } from "../scripts/workerd.mjs";
import { startProxy } from "../test/support/proxy.mjs";
import { DAY, load, START, workloads } from "./workloads.mjs";

const { values: flags } = parseArgs({
  options: {
    rows: { type: "string", default: "1000000" },
    workload: { type: "string", default: "candles" },
    only: { type: "string" },
    uri: { type: "string" },
  },
});
const rows = Number(flags.rows);
const MB = 1e6;
const PAUSES = 10;

const CASES = [
  { id: "bson", label: "BSON to Arrow IPC", format: "arrows" },
  { id: "ejson", label: "EJSON to Arrow IPC", format: "arrows", headers: { Accept: "application/ejson" } },
  { id: "parquet", label: "BSON to Parquet", format: "parquet" },
  { id: "r2", label: "BSON to Arrow IPC, filling R2", format: "arrows", cached: true },
].filter(({ id }) => !flags.only || flags.only.split(",").includes(id));

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** A function that collects the isolate's garbage, and gives the bytes left in its heap and its ArrayBuffers. */
async function inspect(worker) {
  const { host } = await worker.getInspectorURL();
  const { webSocket } = await fetchSocket(`http://${host}/core:user:`, { headers: { upgrade: "websocket" } });
  webSocket.accept();
  const waiting = [];
  webSocket.addEventListener("message", ({ data }) => {
    const reply = JSON.parse(data);
    waiting[reply.id]?.(reply.result);
  });
  const ask = (method) =>
    new Promise((resolve) => webSocket.send(JSON.stringify({ id: waiting.push(resolve) - 1, method })));
  return async () => {
    // A snapshot starts with a full collection; workerd never answers `collectGarbage`.
    await ask("HeapProfiler.takeHeapSnapshot");
    return ask("Runtime.getHeapUsage");
  };
}

/** One run in a new isolate. `watch` is given the Worker, and gives what to await for each part of the body. */
async function stream({ format, headers, cached }, watch) {
  const worker = await startWorker(bundle, { r2Buckets: ["CACHE"], ...(watch && { inspectorPort: 0 }) });
  try {
    const url = await worker.ready;
    const onPart = await watch?.(worker);
    const options = { database: "bench", collection: flags.workload, apiKey: proxy.apiKey, headers };
    const schema = workloads[flags.workload].schemaWithId.toSpec();
    const body = JSON.stringify({
      url: proxy.url,
      options,
      schema,
      from: START,
      to: START + 9999 * DAY,
      format,
      cached,
    });
    const [started, requestsBefore] = [performance.now(), proxy.lines.length];
    const response = await fetch(url, { method: "POST", body, headers: { "accept-encoding": "identity" } });
    if (!response.ok) throw new Error(await response.text());
    const parts = [];
    for await (const part of response.body) {
      parts.push(part);
      await onPart?.(part);
    }
    const seconds = (performance.now() - started) / 1000;
    const report = await (await fetch(url)).json();
    return { ...report, seconds, bytes: Buffer.concat(parts), requests: proxy.lines.length - requestsBefore };
  } finally {
    await worker.dispose();
  }
}

function check({ format }, bytes) {
  const table = tableFromIPC(format === "parquet" ? readParquet(bytes).intoIPCStream() : bytes);
  assert.equal(table.numRows, rows);
  const times = table.getChild("timestamp").toArray();
  assert.ok(
    times.every((time, row) => row === 0 || times[row - 1] <= time),
    "The rows are out of order",
  );
}

/** The reader stops now and then, so that every queue fills, and the isolate is weighed. */
async function peakMemory(one, bodyBytes) {
  const samples = [];
  const { wasmBytes } = await stream(one, async (worker) => {
    const weigh = await inspect(worker);
    let read = 0;
    return async (part) => {
      read += part.length;
      if (read <= (samples.length * bodyBytes) / PAUSES) return;
      await sleep(1000);
      samples.push(await weigh());
    };
  });
  const most = (field) => Math.max(...samples.map((sample) => sample[field]));
  return { wasm: wasmBytes, buffers: most("backingStorageSize"), heap: most("usedSize") };
}

const folder = mkdtempSync(join(tmpdir(), "xlr8-bench-"));
const bundle = await bundleWorker(here("edge-worker.mjs"), join(folder, "bench"));
const server = flags.uri ? { uri: flags.uri } : await startMongod(await findMongod());
const client = await MongoClient.connect(server.uri);
const proxy = await startProxy(server.uri, { allow: ["bench.*"] });
try {
  const alias = { "xlr8-wasm": here("../dist/workerd.js") };
  const example = await bundleWorker(here("../examples/cloudflare/src/index.js"), join(folder, "example"), { alias });
  const [script, core] = example.modules.map(({ path }) => gzipSync(readFileSync(path)).length / MB);
  console.log(`${cpus().length} × ${cpus()[0].model}`);
  console.log(
    `The example Worker, gzipped: ${(script + core).toFixed(2)} MB (script ${script.toFixed(2)}, core ${core.toFixed(2)})`,
  );

  await load(client.db("bench"), flags.workload, rows);
  console.log(`\n${flags.workload}, ${rows} rows sorted by time, through workerd\n`);
  console.log("| Case | Seconds | Time as a ratio | Requests | Body MB | WASM MB | Buffers MB | JS heap MB | Sum MB |");
  console.log("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
  let first;
  for (const one of CASES) {
    const { seconds, bytes, requests } = await stream(one);
    check(one, bytes);
    first ??= seconds;
    const { wasm, buffers, heap } = await peakMemory(one, bytes.length);
    const sizes = [bytes.length, wasm, buffers, heap, wasm + buffers + heap].map((size) => (size / MB).toFixed(1));
    console.log(
      `| ${[one.label, seconds.toFixed(2), `${(seconds / first).toFixed(2)}×`, requests, ...sizes].join(" | ")} |`,
    );
  }
} finally {
  await Promise.all([proxy.stop(), client.close()]);
  await server.stop?.();
  rmSync(folder, { recursive: true, force: true });
}
