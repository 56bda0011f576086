// What a chunk costs on the queue, against the same chunk in the local pool. See docs/cluster.md.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { MongoClient } from "mongodb";
import { accelerate } from "xlr8-wasm";
import { exportOnQueue } from "xlr8-wasm/cluster";
import { findMoto, findRedis, s3Variables, startRedis, startS3 } from "../scripts/lake.mjs";
import { startMongod } from "../scripts/mongod.mjs";
import { findMongod } from "../scripts/tools.mjs";
import { load, START, workloads } from "./workloads.mjs";

const { values: flags } = parseArgs({
  options: {
    rows: { type: "string", default: "2000000" },
    chunks: { type: "string", default: "300" },
    runs: { type: "string", default: "3" },
  },
});
const CLI = fileURLToPath(new URL("../dist/cli.js", import.meta.url));
const MINUTE = 60_000;

// Chunks of 27 rows leave only the fixed costs; chunks of a day show them beside real work.
const SIZES = [{ every: "1m", end: new Date(START + Number(flags.chunks) * MINUTE) }, { every: "1d" }];

const [mongo, redis, s3] = await Promise.all([
  startMongod(await findMongod(), { members: 1 }),
  startRedis(findRedis(), "bench"),
  startS3(findMoto()),
]);
Object.assign(process.env, s3Variables(s3.options));
const folder = mkdtempSync(join(tmpdir(), "xlr8-bench-"));
const client = await MongoClient.connect(mongo.uri);
const worker = spawn(process.execPath, [CLI, "worker", "--queue", redis.url, "--uri", mongo.uri, "--quiet"], {
  stdio: "inherit",
});
let made = 0;

// One chunk and one read at a time on both sides, so that the difference is the queue's.
async function timeOne(queued, root, { every, end }, place = `${root}/${made++}`) {
  const cursor = accelerate(client.db("bench").collection("candles"), {
    schema: workloads.candles.schemaWithId,
  }).find();
  const options = { partition: { every }, chunk: every, end, concurrency: 1, manifest: true };
  const began = performance.now();
  await (queued ? exportOnQueue(cursor, place, { ...options, queue: redis.url }) : cursor.toParquet(place, options));
  return { ...cursor.stats, ms: performance.now() - began, place };
}

const median = (results) => results.sort((a, b) => a.ms - b.ms)[results.length >> 1];

try {
  await load(client.db("bench"), "candles", Number(flags.rows));
  await client.db("admin").command({ fsync: 1 });
  await timeOne(true, folder, SIZES[0]);
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}\n`);
  console.log(
    "| To | Chunks | Rows each | Local, ms a chunk | Queue, ms a chunk | Overhead, ms | Ratio | Run again, s |",
  );
  console.log("|---|--:|--:|--:|--:|--:|--:|--:|");
  for (const [name, root] of Object.entries({ "A folder": folder, S3: "s3://lake" })) {
    for (const size of SIZES) {
      const [locals, queueds] = [[], []];
      for (let run = 0; run < Number(flags.runs); run++) {
        locals.push(await timeOne(false, root, size));
        queueds.push(await timeOne(true, root, size));
      }
      const [local, queued] = [median(locals), median(queueds)];
      const again = await timeOne(true, root, size, queued.place);
      const [here, there] = [local.ms / local.chunks, queued.ms / queued.chunks];
      const figures = [here, there, there - here].map((ms) => ms.toFixed(1));
      const cells = [name, queued.chunks, Math.round(queued.rows / queued.chunks), ...figures];
      console.log(`| ${[...cells, (there / here).toFixed(2), (again.ms / 1000).toFixed(2)].join(" | ")} |`);
    }
  }
} finally {
  worker.kill("SIGKILL");
  await Promise.all([once(worker, "exit"), client.close()]);
  await Promise.all([mongo.stop(), redis.stop(), s3.stop()]);
  rmSync(folder, { recursive: true, force: true });
}
