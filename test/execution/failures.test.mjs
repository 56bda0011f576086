// A server that fails, a worker that dies, a caller that leaves.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { accelerate, Schema, Types } from "xlr8-wasm";
import {
  assertRowsOfFind,
  coldAndCached,
  collect,
  day,
  days,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  ROOT,
  readings,
  readOutside,
  runScript,
  times,
} from "../support/helpers.mjs";
import { eventually, useServer } from "../support/server.mjs";

const { test, fill, failing, watched, metrics, connect, db, admin, uri } = await useServer();

const schema = new Schema({ timeField: "t", fields: { _id: Types.Int(), t: Types.Timestamp(), pad: Types.String() } });
const main = await fill?.(
  readings(20_000, 10, () => ({ pad: "x".repeat(100) })),
  { t: 1 },
);
const allIds = times(20_000, (index) => index);
/** So little memory that one cursor takes many pages. */
const paged = (collection = main, options = {}) =>
  accelerate(collection, { schema, cache: false, memoryLimitMb: 4, chunk: "100d", ...options });
const assertNoCursors = async () => assert.equal((await metrics()).cursor.open.total, 0);
const streamedIds = async (cursor, options) =>
  (await collect(cursor.batches(options))).flatMap((batch) => idsOf(batch));

/** Takes away the cursor of a fetch, between two of its requests. */
const killCursorOf = (collection) =>
  eventually(async () => {
    const [{ cursor }] = await admin
      .aggregate([{ $currentOp: { idleCursors: true } }, { $match: { type: "idleCursor", ns: collection.namespace } }])
      .toArray();
    await db.command({ killCursors: collection.collectionName, cursors: [cursor.cursorId] });
  });

for (const [way, find] of Object.entries({ commands: {}, "the driver's cursor": { noCursorTimeout: false } })) {
  test(`a lost cursor, a dropped connection and a step-down lose and repeat no row, through ${way}`, async () => {
    for (const failure of [{ errorCode: 43 }, { closeConnection: true }, { errorCode: 189 }]) {
      await coldAndCached(
        (cache) => paged(main, { cache }).find(days(0, 10), find),
        async (cursor, cached) => {
          const ids = await failing({ times: 3 }, { failCommands: ["getMore"], ...failure }, () => streamedIds(cursor));
          assert.deepEqual([ids, cursor.stats.retries], [allIds, cached ? 0 : 3]);
        },
      );
    }
    await admin.command({ killAllSessions: [] });
  });

  test(`leaving a loop, closing the cursor or aborting closes the server's cursors, through ${way}`, async () => {
    for await (const _ of paged().find(days(0, 10), find).batches()) {
      assert.equal((await metrics()).cursor.open.total, 1);
      break;
    }
    await assertNoCursors();

    const cursor = paged().find(days(0, 10), find);
    const batches = cursor.batches();
    await batches.next();
    await cursor.close();
    await assertNoCursors();
    await assert.rejects(batches.next(), failsWith("ABORTED", /closed/));

    const abort = new AbortController();
    const aborted = paged()
      .find(days(0, 10), find)
      .toArrow({ signal: abort.signal, onProgress: () => abort.abort("enough") });
    await assert.rejects(aborted, (error) => failsWith("ABORTED", /enough/)(error) && error.name === "AbortError");
    await assertNoCursors();
  });

  test(`a client that is closed mid-read gives an error, not a short result, through ${way}`, async () => {
    const client = connect();
    const ids = [];
    const reading = async () => {
      for await (const batch of paged(client.db("test").collection(main.collectionName))
        .find(days(0, 10), find)
        .batches()) {
        if (ids.length === 0) await client.close();
        ids.push(...idsOf(batch));
      }
    };
    await assert.rejects(reading, /clos|ended|connected|killed|nterrupted/i);
    await admin.command({ killAllSessions: [] });
  });
}

test("an abort frees the cursor even if the caller never asks for more, and one made beforehand sends nothing", async () => {
  const abort = new AbortController();
  await paged().find(days(0, 10)).batches({ signal: abort.signal }).next();
  abort.abort();
  await eventually(assertNoCursors);
  const { collection, commands } = watched(main);
  await assert.rejects(paged(collection).find().toArrow({ signal: abort.signal }), failsWith("ABORTED"));
  assert.deepEqual(commands, []);
});

test("a loop that is left, cold or on the cache, lets the process exit and the next read be whole", async () => {
  const output = await runScript(`
    import { open, Schema, Types } from "xlr8-wasm";
    const schema = new Schema({ timeField: "t", fields: { t: Types.Timestamp(), pad: Types.String() } });
    const options = { schema, memoryLimitMb: 4, workers: 2, cache: { dir: ${JSON.stringify(newFolder())}, freshness: "counts" } };
    const source = await open("${uri}test", { collection: "${main.collectionName}", ...options });
    for (let pass = 0; pass < 2; pass++) {
      const cursor = source.find();
      for await (const batch of cursor.batches()) break;
      console.log(cursor.stats.cachedRows > 0, (await cursor.toArrow()).numRows);
    }
    await source.find().batches().next();
    await source.close();`);
  assert.equal(output, "false 20000\ntrue 20000\n");
  await assertNoCursors();
});

test("an abort ends a query that the server is still working on", async () => {
  const running = async () => (await admin.command({ currentOp: 1, "command.comment": "endless" })).inprog.length;
  const abort = new AbortController();
  const rejected = assert.rejects(
    paged().find({ $where: "sleep(50) && false" }, { comment: "endless" }).toArrow({ signal: abort.signal }),
    failsWith("ABORTED"),
  );
  await eventually(async () => assert.equal(await running(), 1));
  abort.abort();
  await rejected;
  await eventually(async () => assert.equal(await running(), 0));
});

test("a connection that drops at any place among ties resumes rightly", async () => {
  // Each of these documents is a page of its own.
  const large = "x".repeat(70_000);
  const collection = await fill(
    [1, 1, 1, 2].map((number, _id) => ({ _id, t: day(number), pad: large })),
    { t: 1 },
  );
  for (const skip of [0, 1, 2]) {
    await coldAndCached(
      (cache) => paged(collection, { cache, memoryLimitMb: 1 }).find(days(0, 5)),
      async (cursor, cached) => {
        const { ids } = await failing({ skip }, { failCommands: ["getMore"], closeConnection: true }, async () => {
          const reading = streamedIds(cursor);
          // The server cannot be told both when to start failing and when to stop.
          if (!cached) await eventually(() => assert.ok(cursor.stats.retries > 0));
          return { ids: reading };
        });
        assert.deepEqual(await ids, [0, 1, 2, 3]);
      },
    );
  }
});

test("a connection that closes while a lost cursor is being replaced loses and repeats no row", () =>
  coldAndCached(
    (cache) => paged(main, { cache }).find(days(0, 10)),
    async (cursor, cached) => {
      const batches = cursor.batches();
      const ids = idsOf((await batches.next()).value);
      const rest = await failing({ times: 2 }, { failCommands: ["find"], closeConnection: true }, async () => {
        if (!cached) await killCursorOf(main);
        return collect(batches);
      });
      assert.deepEqual([...ids, ...rest.flatMap((batch) => idsOf(batch))], allIds);
      assert.equal(cursor.stats.retries > 1, !cached);
    },
  ));

test("documents with no _id are resumed too", async () => {
  const cursor = accelerate(main, { cache: false, memoryLimitMb: 4 }).find({ $expr: true }).project({ _id: 0, n: 1 });
  const rows = await failing({ times: 2 }, { failCommands: ["getMore"], errorCode: 43 }, () =>
    collect(cursor.documents()),
  );
  assert.deepEqual(
    rows,
    allIds.map((id) => ({ n: id % 7 })),
  );
});

test("if the rows already given have changed, a stream says so and a table starts over", async () => {
  const collection = await fill(
    readings(10_000, 10, () => ({ pad: "x".repeat(100) })),
    { t: 1 },
  );
  const batches = paged(collection, { memoryLimitMb: 1 }).find(days(0, 10)).batches();
  await batches.next();
  await collection.deleteOne({});
  await killCursorOf(collection);
  await assert.rejects(collect(batches), failsWith("RESULT_CHANGED", /snapshot/));

  // A process that is waited for, so that the delete comes before the retry.
  const { collection: seen } = watched(collection);
  const remove = `const client = new (require("mongodb").MongoClient)("${uri}");
    client.db("test").collection("${collection.collectionName}").deleteOne({}).finally(() => client.close());`;
  seen.client.on("commandFailed", ({ commandName }) => {
    if (commandName === "getMore") execFileSync(process.execPath, ["-e", remove], { cwd: ROOT });
  });
  const table = await failing({ times: 1 }, { failCommands: ["getMore"], errorCode: 43 }, () =>
    paged(seen).find(days(0, 10)).toArrow(),
  );
  assert.deepEqual(idsOf(table), allIds.slice(2, 10_000));
});

test("retries are bounded, and errors of auth or of the query are not retried", async () => {
  const { collection, sent } = watched(main);
  const read = () => paged(collection).find(days(0, 10)).toArrow();
  await assert.rejects(
    failing("alwaysOn", { failCommands: ["getMore"], errorCode: 43 }, read),
    (error) => failsWith("RETRIES_EXHAUSTED", /7 times/)(error) && error.cause.code === 43,
  );
  assert.equal(sent("find").length, 7);
  for (const errorCode of [13, 18, 2])
    await assert.rejects(failing("alwaysOn", { failCommands: ["find"], errorCode }, read), { code: errorCode });
  assert.equal(sent("find").length, 10);
});

test("a server that will answer no question about the data is still read", async () => {
  const refused = { failCommands: ["explain", "listCollections", "aggregate", "count"], errorCode: 13 };
  await failing("alwaysOn", refused, () =>
    assertRowsOfFind(
      accelerate(main, { cache: { dir: newFolder(), freshness: "counts" } }).find(days(1, 4)),
      main,
      days(1, 4),
    ),
  );
});

const workers = new Set();
process.on("worker", (worker) => workers.add(worker));
const killWorkers = () => {
  for (const worker of workers) worker.terminate();
  workers.clear();
};

test("a worker that dies is replaced and its work redone", async () => {
  let reports = 0;
  const onProgress = () => ++reports % 7 === 0 && reports < 20 && killWorkers();
  await coldAndCached(
    (cache) => paged(main, { cache, workers: 2, onProgress }).find(days(0, 10)),
    async (cursor) => {
      reports = 0;
      assert.deepEqual(await streamedIds(cursor), allIds);
      assert.ok(cursor.stats.workers > 2);
    },
  );

  const folder = newFolder();
  reports = 0;
  await paged(main, { workers: 2, onProgress }).find(days(0, 10)).toParquet(`${folder}/out.parquet`);
  assert.deepEqual(
    filesIn(folder).map((path) => idsOf(readOutside(path))),
    [allIds],
  );
});

test("workers that keep dying fail the query rather than hang it", async () => {
  const kill = (worker) => worker.terminate();
  process.on("worker", kill);
  killWorkers();
  await assert
    .rejects(paged(main, { workers: 2 }).find().toArrow(), failsWith("WORKER_DIED"))
    .finally(() => process.off("worker", kill));
  assert.equal((await paged(main, { workers: 2 }).find().toArrow()).numRows, 20_000);
});

test("a slow consumer slows the fetch, and gets its first batch before the fetch ends", async () => {
  for (const sort of [undefined, { t: -1 }]) {
    const cursor = paged(main, { chunk: "6h", memoryLimitMb: 1 }).find(days(0, 10), { sort });
    for await (const _ of cursor.batches()) {
      await new Promise((resolve) => setTimeout(resolve, 300));
      assert.ok(cursor.stats.fetchedBytes < 1 << 20, `${cursor.stats.fetchedBytes} bytes were fetched`);
      break;
    }
  }
});

test("large documents come in batches that are cut by bytes", async () => {
  const collection = await fill([]);
  const pad = "x".repeat(8 << 20);
  // The server makes the copies, which is quicker than sending them.
  await (await fill([{ pad }]))
    .aggregate([
      { $set: { _id: { $range: [0, 300] } } },
      { $unwind: "$_id" },
      { $set: { t: { $add: [day(0), "$_id"] } } },
      { $merge: collection.collectionName },
    ])
    .toArray();
  await coldAndCached(
    (cache) => accelerate(collection, { schema, cache, memoryLimitMb: 256 }).find(),
    async (cursor) => {
      let rows = 0;
      for await (const batch of cursor.batches({ batchRows: 1000 })) {
        const [{ valueOffsets }] = batch.getChild("pad").data;
        assert.ok(batch.numRows <= 5);
        assert.equal(valueOffsets[batch.numRows] - valueOffsets[0], batch.numRows * pad.length);
        rows += batch.numRows;
      }
      assert.equal(rows, 300);
    },
  );
});
