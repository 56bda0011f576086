// How long the calling thread is kept from its timers during a sorted read. See docs/performance.md.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { BSON, MongoClient } from "mongodb";
import { accelerate, open } from "xlr8-wasm";
import { startMongod } from "../scripts/mongod.mjs";
import { findMongod } from "../scripts/tools.mjs";

const ROWS = 60_000;
const TARGET_MS = 100;

/** Linux tells how long the thread has been running, which leaves out the time that others had its core. */
const runningMs =
  process.platform === "linux"
    ? () => Number.parseInt(readFileSync("/proc/thread-self/schedstat", "utf8"), 10) / 1e6
    : () => performance.now();

async function longestStall(work) {
  let [last, longest] = [runningMs(), 0];
  const tick = () => ([longest, last] = [Math.max(longest, runningMs() - last), runningMs()]);
  const ticker = setInterval(tick, 10);
  await work().finally(() => clearInterval(ticker));
  tick();
  return longest;
}

async function measure(uri, folder) {
  const client = await MongoClient.connect(uri);
  const server = accelerate(client.db("bench").collection("stall"), { cache: { dir: join(folder, "cache") } });
  const sources = { cold: server, cached: server, dump: await open(join(folder, "dump.bson")) };
  for (const [name, source] of Object.entries(sources)) {
    const longest = await longestStall(() => source.find().sort({ n: 1, value: -1 }).toArrow());
    console.log(`${name}: ${longest.toFixed(0)} ms${longest < TARGET_MS ? "" : `, over the target of ${TARGET_MS}`}`);
  }
  await client.close();
}

async function prepareAndMeasure() {
  const mongo = await startMongod(await findMongod(), { members: 1 });
  const folder = mkdtempSync(join(tmpdir(), "xlr8-bench-"));
  const client = new MongoClient(mongo.uri);
  try {
    const documents = Array.from({ length: ROWS }, (_, _id) => ({
      _id,
      t: new Date(Date.UTC(2024, 0, 1) + _id * 14_400),
      n: _id % 7,
      value: _id % 3 ? _id : "text",
      pad: "x".repeat(100),
    }));
    const collection = client.db("bench").collection("stall");
    await collection.createIndex({ t: 1 });
    await collection.insertMany(documents);
    writeFileSync(join(folder, "dump.bson"), Buffer.concat(documents.map((one) => BSON.serialize(one))));
    // In a new process, so that start-up counts and the loader's garbage does not.
    execFileSync(process.execPath, [fileURLToPath(import.meta.url), mongo.uri, folder], { stdio: "inherit" });
  } finally {
    await client.close();
    await mongo.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

const [uri, folder] = process.argv.slice(2);
await (uri ? measure(uri, folder) : prepareAndMeasure());
