// Runs many queries in a process of its own, and prints what it holds after the first hundred and after all.
import assert from "node:assert/strict";
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { accelerate, open } from "xlr8-wasm";
import { days } from "./helpers.mjs";

const [uri, name, dumpPath, dir] = process.argv.slice(2);
const client = await MongoClient.connect(uri, { maxPoolSize: 8 });
const options = { workers: 2, memoryLimitMb: 4 };
const collection = client.db("test").collection(name);
const sources = [
  accelerate(collection, { ...options, cache: { dir }, chunk: "4d" }),
  accelerate(collection, { ...options, cache: false }),
  await open(dumpPath, options),
];
const outcomes = { whole: 0, aborted: 0, left: 0 };
let workers = 0;
process.on("worker", (worker) => {
  workers++;
  worker.once("exit", () => workers--);
});

async function query(number) {
  const span = 3 + (number % 7);
  const cursor = sources[number % 3].find(days(0, span), { sort: number % 4 ? undefined : { n: 1, _id: -1 } });
  if (number % 5 === 0) {
    for await (const _ of cursor.batches({ batchRows: 10 })) break;
    return "left";
  }
  const abort = new AbortController();
  if (number % 10 === 1) setTimeout(() => abort.abort(), number % 17);
  const onProgress = number % 10 === 6 ? () => abort.abort() : undefined;
  const table = await cursor
    .toArrow({ signal: abort.signal, onProgress })
    .catch((error) => assert.equal(error.code, "ABORTED", error));
  if (table) assert.equal(table.numRows, span * 100);
  return table ? "whole" : "aborted";
}

async function held() {
  const openCursors = async () =>
    Number((await client.db("admin").command({ serverStatus: 1 })).metrics.cursor.open.total);
  for (let tries = 0; tries < 50 && (await openCursors()) > 0; tries++) await sleep(100);
  // Buffers are freed in a second pass.
  for (let pass = 0; pass < 3; pass++) await sleep(20, globalThis.gc());
  const descriptors = existsSync("/proc/self/fd")
    ? readdirSync("/proc/self/fd").map((fd) => `/proc/self/fd/${fd}`)
    : [];
  const { heapUsed, external } = process.memoryUsage();
  return {
    cursors: await openCursors(),
    workers,
    sockets: process.getActiveResourcesInfo().filter((kind) => kind === "TCPSocketWrap").length,
    files: descriptors.filter((path) => existsSync(path) && /^\/(?!dev|proc)/.test(readlinkSync(path))).length,
    heapMb: heapUsed / 2 ** 20,
    buffersMb: external / 2 ** 20,
  };
}

async function runUpTo(first, end) {
  let next = first;
  const lane = async () => {
    while (next < end) {
      const outcome = await query(next++);
      outcomes[outcome]++;
    }
  };
  await Promise.all(Array.from({ length: 6 }, lane));
  return held();
}

const early = await runUpTo(0, 100);
const late = await runUpTo(100, 500);
console.log(JSON.stringify({ early, late, outcomes }));
await client.close();
