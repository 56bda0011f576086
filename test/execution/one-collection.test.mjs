// A read gives the rows of one collection, and a failed question never fails it.
import assert from "node:assert/strict";
import { accelerate, memoryStore, open, Schema, Types } from "xlr8-wasm";
import { assertRowsOfFind, collect, days, failsWith, newFolder, readings, valuesOf } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, db, failing, watched, connect } = await useServer({ members: 1 });
const schema = new Schema({ timeField: "t", fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
const slowly = { schema, chunk: "6h", memoryLimitMb: 1, concurrency: 1, cache: false };

const REPLACEMENTS = {
  drop: (collection) => collection.drop(),
  rename: (collection) => collection.rename(`${collection.collectionName}away`),
  out: (collection) => collection.aggregate([{ $match: { n: 0 } }, { $out: collection.collectionName }]).toArray(),
};

test("a stream fails if its collection is dropped, renamed or replaced", async () => {
  // The second goes through the driver's own cursor.
  for (const find of [{}, { noCursorTimeout: false }]) {
    for (const [name, replace] of Object.entries(REPLACEMENTS)) {
      const collection = await fill(readings(20_000), { t: 1 });
      const batches = accelerate(collection, slowly).find(days(0, 10), find).batches();
      await batches.next();
      await replace(collection);
      await assert.rejects(collect(batches), failsWith("RESULT_CHANGED"), name);
    }
  }
});

test("a stream fails if its collection is away for a while", async () => {
  const collection = await fill(readings(20_000), { t: 1 });
  const batches = accelerate(collection, slowly).find(days(0, 10)).batches();
  await batches.next();
  const away = await collection.rename("away");
  await assert.rejects(async () => {
    for (let left = 20; !(await batches.next()).done; ) if (left-- === 0) await away.rename(collection.collectionName);
  }, failsWith("RESULT_CHANGED"));
});

/** Options under which `replace` happens once, after the first rows are in. */
function replacedMidway(collection, replace) {
  const { collection: held } = watched(collection);
  const command = held.db.command.bind(held.db);
  let finds = 0;
  held.db.command = async (body, options) => {
    if (body.find === collection.collectionName && ++finds === 5) await replace(collection);
    // Without its UUID a read cannot notice by itself, as before MongoDB 6.0.
    const { collectionUUID, ...rest } = body;
    return command(rest, options);
  };
  return held;
}

test("a table and a data set start over, and leave no mixture in a trusted cache", async () => {
  const cache = { store: memoryStore(), freshness: "trust" };
  const collection = await fill(readings(20_000), { t: 1 });
  const cursor = accelerate(replacedMidway(collection, REPLACEMENTS.out), { ...slowly, cache }).find(days(0, 10));
  const table = await cursor.toArrow();
  assert.deepEqual([table.numRows, new Set(valuesOf(table, "n")), cursor.stats.retries], [2858, new Set([0n]), 1]);

  const [other, lake] = [await fill(readings(20_000), { t: 1 }), newFolder()];
  const exported = accelerate(replacedMidway(other, REPLACEMENTS.out), { ...slowly, chunk: "1d" }).find();
  await exported.toParquet(lake, { partition: { every: "1d" }, manifest: true });
  assert.equal(await (await open(lake)).countDocuments(), 2858);
});

test("the read concern snapshot is one moment, wherever it is set", async () => {
  const readConcern = { level: "snapshot" };
  const main = await fill(
    readings(20_000, 10, () => ({ n: 0 })),
    { t: 1 },
  );
  const { collectionName } = main;
  const cursors = [
    accelerate(main, slowly).find(days(0, 10), { readConcern }),
    accelerate(main, slowly).find(days(0, 10)).withReadConcern("snapshot"),
    accelerate(db.collection(collectionName, { readConcern }), slowly).find(days(0, 10)),
    accelerate(connect({ readConcern }).db("test").collection(collectionName), slowly).find(days(0, 10)),
  ];
  for (const cursor of cursors) {
    const seen = new Set();
    for await (const batch of cursor.batches()) {
      if (seen.size === 0) await main.updateMany({}, { $inc: { n: 1 } });
      for (const n of valuesOf(batch, "n")) seen.add(n);
    }
    assert.equal(seen.size, 1);
  }
});

test("whichever question fails, and however, the rows are those of find()", async () => {
  const collection = await fill(
    readings(10_000, 10, () => ({ pad: "x".repeat(300) })),
    { t: 1 },
  );
  const { collection: own } = watched(collection);
  for (const name of ["explain", "count", "listIndexes", "aggregate", "listCollections"]) {
    for (const how of [{ errorCode: 115 }, ...(["explain", "aggregate"].includes(name) ? [{ errorCode: 89 }] : [])]) {
      const cursor = accelerate(own, { start: days(1, 9).t.$gte, cache: { store: memoryStore() } }).find();
      const oracle = { find: () => collection.find(days(1, 20)) };
      await failing("alwaysOn", { failCommands: [name], ...how }, () => assertRowsOfFind(cursor, oracle));
    }
  }
});

test("a plan of an unknown shape means one cursor, and a hint that a member refuses is dropped", async () => {
  const collection = await fill(
    readings(10_000, 10, () => ({ pad: "x".repeat(300) })),
    { t: 1 },
  );
  const answering = (change) => {
    const { collection: own } = watched(collection);
    const command = own.db.command.bind(own.db);
    own.db.command = async (body, options) => (await change(body)) ?? command(body, options);
    return accelerate(own, { cache: false }).find(days(0, 10));
  };
  const scans = [
    { indexName: "t_1" },
    { keyPattern: { t: 1 } },
    { keyPattern: { t: 1 }, indexName: "t_1", indexBounds: { t: "x" } },
  ];
  const plans = [
    { ok: 1 },
    { queryPlanner: "text" },
    ...scans.map((scan) => ({ queryPlanner: { winningPlan: { stage: "IXSCAN", ...scan } } })),
  ];
  for (const plan of plans) {
    const cursor = answering((body) => body.explain && plan);
    assert.equal((await assertRowsOfFind(cursor, collection, days(0, 10))).chunks, 1);
  }
  let dropping;
  const unindexed = answering(
    async (body) => void (body.hint && body.find && (await (dropping ??= collection.dropIndex("t_1")))),
  );
  const { chunks, retries } = await assertRowsOfFind(unindexed, collection, days(0, 10));
  assert.deepEqual([chunks > 1, retries], [true, 0]);
});
