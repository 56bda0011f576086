import assert from "node:assert/strict";
import { newFolder, readings, runScript, succeed, writeDump } from "./support/helpers.mjs";
import { useServer } from "./support/server.mjs";

const { test, fill, uri } = await useServer({ members: 1 });

test("500 queries, some at once and some aborted, leave memory, workers, sockets and cursors flat", async () => {
  const documents = readings(1000, 10, (index) => ({ value: index % 3 ? index : "text", pad: "x".repeat(100) }));
  const { collectionName } = await fill(documents, { t: 1 });
  const script = ["--expose-gc", "test/support/strain.mjs", uri, collectionName, writeDump(documents), newFolder()];
  const { early, late, outcomes } = JSON.parse(await succeed(process.execPath, script));
  assert.equal(outcomes.whole + outcomes.aborted + outcomes.left, 500);
  assert.ok(outcomes.whole > 250 && outcomes.aborted > 50 && outcomes.left > 50, JSON.stringify(outcomes));
  assert.deepEqual([late.cursors, late.files], [0, early.files]);
  assert.ok(late.workers <= 2, `${late.workers} workers`);
  assert.ok(late.sockets <= 12, `${late.sockets} sockets`);
  // Each query moves about 100 KB, so keeping even a fifth of that would show.
  for (const kind of ["heapMb", "buffersMb"]) assert.ok(late[kind] - early[kind] < 8, JSON.stringify({ early, late }));
});

// By the clock this would depend on the machine's load, so it counts only the time that the thread was running.
test("the calling thread is never kept from its timers for 100 ms", {
  skip: process.platform !== "linux",
}, async () => {
  const documents = readings(60_000, 10, (index) => ({ value: index % 3 ? index : "text", pad: "x".repeat(100) }));
  const { collectionName } = await fill(documents, { t: 1 });
  const longest = await runScript(`
    import { readFileSync } from "node:fs";
    import { MongoClient } from "mongodb";
    import { accelerate, open } from "xlr8-wasm";
    const client = await MongoClient.connect("${uri}");
    const server = accelerate(client.db("test").collection("${collectionName}"), { cache: { dir: "${newFolder()}" } });
    const sources = [server, server, await open("${writeDump(documents)}")];
    const running = () => Number.parseInt(readFileSync("/proc/thread-self/schedstat", "utf8")) / 1e6;
    let [last, longest] = [running(), 0];
    const tick = () => ([longest, last] = [Math.max(longest, running() - last), running()]);
    const ticker = setInterval(tick, 10);
    for (const source of sources) await source.find().sort({ n: 1, value: -1 }).toArrow();
    tick();
    clearInterval(ticker);
    await client.close();
    console.log(longest);`);
  assert.ok(longest > 0 && longest < 100, `${longest} ms`);
});
