import assert from "node:assert/strict";
import { newFolder, readings, succeed, writeDump } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, uri } = await useServer({ members: 1 });

test("500 queries, some at once and some aborted, leave memory, workers, sockets and cursors flat", async () => {
  const documents = readings(1000, 10, (index) => ({ value: index % 3 ? index : "text", pad: "x".repeat(100) }));
  const { collectionName } = await fill(documents, { t: 1 });
  const script = ["--expose-gc", "test/support/strain.mjs", uri, collectionName, writeDump(documents), newFolder()];
  const { early, late, outcomes } = JSON.parse(await succeed(process.execPath, script));
  assert.equal(outcomes.whole + outcomes.aborted + outcomes.left, 500);
  assert.ok(outcomes.whole > 250 && outcomes.aborted >= 50 && outcomes.left > 50, JSON.stringify(outcomes));
  assert.deepEqual([late.cursors, late.files], [0, early.files]);
  assert.ok(late.workers <= 2, `${late.workers} workers`);
  assert.ok(late.sockets <= 12, `${late.sockets} sockets`);
  // Each query moves about 100 KB, so keeping even a fifth of that would show.
  for (const kind of ["heapMb", "buffersMb"]) assert.ok(late[kind] - early[kind] < 8, JSON.stringify({ early, late }));
});
