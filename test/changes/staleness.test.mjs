// The places where a cached row cannot be shown to be current, or could be mistaken for it.
import assert from "node:assert/strict";
import { accelerate, memoryStore } from "xlr8-wasm";
import { command } from "../../scripts/mongod.mjs";
import { assertRowsOfFind, day, days, readings, times } from "../support/helpers.mjs";
import { backups, eventually, useServer } from "../support/server.mjs";

const [standalone, single, triple] = await Promise.all([
  useServer(),
  useServer({ members: 1, restarts: true }),
  useServer({ members: 3 }),
]);
const { test } = standalone;

function reader(collection, cache = {}, oracle = collection) {
  const store = memoryStore();
  const fast = accelerate(collection, { timeField: "t", cache: { store, ...cache } });
  return Object.assign((filter = {}, options) => assertRowsOfFind(fast.find(filter, options), oracle, filter), {
    store,
    fast,
  });
}

async function assertNeverCached(collection, change, why) {
  const read = reader(collection);
  await read();
  await change();
  const { cachedRows, cacheReason } = await read();
  assert.deepEqual([cachedRows, await read.store.list("")], [0, []]);
  assert.match(cacheReason, why);
  assert.match(cacheReason, /freshness: "counts"/);
  assert.deepEqual((await read.fast.find().plan()).cache, {
    used: false,
    reason: cacheReason,
    cachedChunks: 0,
    cachedRows: 0,
  });
}

test("a standalone server is not cached, unless counts are asked for", async () => {
  const collection = await standalone.fill(readings(100));
  await assertNeverCached(collection, () => collection.updateOne({ _id: 5 }, { $set: { n: -1 } }), /standalone/);
  for (const cache of [{ freshness: "counts" }, { maxAge: "1h" }]) {
    const read = reader(collection, cache);
    await read();
    const { cachedRows, freshness, cacheReason } = await read();
    assert.deepEqual([cachedRows, freshness, cacheReason], [100, "counts", null]);
  }
});

test("a time series, and a view that joins, are not cached", async () => {
  const { db, fill } = single;
  const series = await db.createCollection("series", { timeseries: { timeField: "t", metaField: "site" } });
  await series.insertMany(readings(10, 1, (site) => ({ site })));
  const replace = async () => {
    await series.deleteMany({ site: 3 });
    await series.insertOne({ t: day(0), site: 3, n: -1 });
  };
  await assertNeverCached(series, replace, /time-series/);

  const [base, other] = [await fill(readings(10)), await fill(readings(10))];
  const pipeline = [{ $lookup: { from: other.collectionName, localField: "_id", foreignField: "_id", as: "other" } }];
  const view = await db.createCollection("joined", { viewOn: base.collectionName, pipeline });
  await assertNeverCached(view, () => other.updateMany({}, { $set: { n: -1 } }), /\$lookup/);
});

test("a view is cached until the collection behind it changes, or it is made anew", async () => {
  const { db, fill } = single;
  const base = await fill(readings(100, 10, (index) => ({ name: index % 2 ? "a" : "A" })));
  const pipeline = [{ $group: { _id: "$name", total: { $sum: "$n" } } }, { $project: { _id: 0 } }];
  await db.createCollection("inner", { viewOn: base.collectionName, pipeline: [] });
  const read = reader(await db.createCollection("totals", { viewOn: "inner", pipeline }));
  await read();
  assert.equal((await read()).cachedRows, 2);
  await base.updateOne({ _id: 1 }, { $inc: { n: 1 } });
  assert.deepEqual([(await read()).cachedRows, (await read()).cachedRows], [0, 2]);

  const direct = reader(await db.createCollection("direct", { viewOn: base.collectionName, pipeline }));
  await direct();
  await db.collection("direct").drop();
  await db.createCollection("direct", {
    viewOn: base.collectionName,
    pipeline,
    collation: { locale: "en", strength: 2 },
  });
  assert.equal((await direct()).rows, 1);
});

test("a capped collection that turns over is read anew", async () => {
  for (const { db } of [standalone, single]) {
    const capped = await db.createCollection("capped", { capped: true, size: 1 << 20, max: 50 });
    await capped.insertMany(readings(50));
    const read = reader(capped);
    await read(days(0, 10));
    await capped.insertMany(times(10, (index) => ({ _id: 100 + index, t: day(20) })));
    assert.equal((await read(days(0, 10))).rows, 40);
  }
});

test("a checkpoint stays where it is when the stream fails", async () => {
  for (const freshness of ["auto", "counts"]) {
    const collection = await single.fill(readings(1000), { t: 1 });
    const read = reader(collection, { freshness });
    await read(days(0, 10));
    await collection.updateOne({ _id: 250 }, { $set: { n: -1 } });
    const cursor = read.fast.find(days(0, 5));
    await single.failing("alwaysOn", { failCommands: ["aggregate"], errorCode: 50 }, () => cursor.toArrow());
    if (freshness === "auto") assert.match(cursor.stats.cacheReason, /change stream failed/);
    assert.equal(cursor.stats.cachedRows, freshness === "auto" ? 0 : 500);
    assert.equal((await read(days(0, 10))).freshness, "change-stream");
  }
});

test("a small query is fetched again sooner than read much of the oplog", async () => {
  const [small, large, busy] = [
    await single.fill(readings(100), { t: 1 }),
    await single.fill(readings(30_000)),
    await single.fill(readings(20_000)),
  ];
  const [readSmall, readLarge] = [reader(small), reader(large)];
  await Promise.all([readSmall(days(0, 10)), readLarge()]);
  await busy.updateMany({}, { $inc: { n: 1 } });
  const examined = async () => Number((await single.metrics()).queryExecutor.scannedObjects);
  const before = await examined();
  const { cachedRows } = await readSmall(days(0, 10));
  assert.equal(cachedRows, 0);
  assert.ok((await examined()) - before < 2000);
  assert.deepEqual([(await readSmall(days(0, 10))).cachedRows, (await readLarge()).cachedRows], [100, 30_000]);
});

test("a server that is restored and then written to is noticed", async () => {
  const [collection, backup] = [await single.fill(readings(100), { t: 1 }), backups()];
  const write = () => eventually(() => single.db.collection("other").insertOne({}));
  await single.restart(0, backup.save);
  await write();
  await collection.updateMany({}, { $set: { n: -1 } });
  const read = reader(collection);
  await read();
  assert.equal((await read()).cachedRows, 100);
  await single.restart(0, backup.restore);
  await write();
  assert.match((await read()).cacheReason, /restored or rolled back/);
  assert.equal(await collection.countDocuments({ n: -1 }), 0);
  assert.equal((await read()).cachedRows, 100);
});

const replication = (hosts, mode) =>
  Promise.all(hosts.map((host) => command(host, { configureFailPoint: "stopReplProducer", mode })));

async function stopReplication(hosts) {
  const set = await replication(hosts, "alwaysOn");
  // The batch that is being waited for still arrives.
  await triple.db.collection("other").insertOne({}, { writeConcern: { w: 1 } });
  const entered = (host, index) =>
    command(host, { waitForFailPoint: "stopReplProducer", timesEntered: set[index].count + 1, maxTimeMS: 60_000 });
  await Promise.all(hosts.map(entered));
}

test("rows from a lagging secondary are not taken for current, nor the primary's for its own", async () => {
  const main = await triple.fill(readings(100), { t: 1 });
  await main.updateOne({ _id: 0 }, { $set: { n: 1 } }, { writeConcern: { w: 3 } });
  const { primary } = await triple.admin.command({ hello: 1 });
  const lagging = triple.hosts.find((host) => host !== primary);
  const { config } = await triple.admin.command({ replSetGetConfig: 1 });
  const members = config.members.map((one) => ({ ...one, tags: { slow: String(one.host === lagging) } }));
  await eventually(() =>
    triple.admin.command({ replSetReconfig: { ...config, members, version: config.version + 10 } }),
  );
  const slow = triple.connect({ readPreference: "secondary", readPreferenceTags: [{ slow: "true" }] });
  const behind = slow.db("test").collection(main.collectionName);
  await behind.findOne();

  const store = memoryStore();
  const read = (from) => assertRowsOfFind(accelerate(from, { timeField: "t", cache: { store } }).find(), from, {});
  await stopReplication([lagging]);
  try {
    await main.updateOne({ _id: 50 }, { $set: { n: -1 } }, { writeConcern: { w: 1 } });
    for (const from of [behind, main, behind, main, main, behind]) await read(from);
  } finally {
    await replication([lagging], "off");
  }
  await main.updateOne({ _id: 0 }, { $set: { n: 2 } }, { writeConcern: { w: 3 } });
  await read(behind);
  await eventually(async () => assert.ok((await read(behind)).cachedRows > 0));
});

test("a write that is rolled back leaves the cache", async () => {
  const main = await triple.fill(readings(100), { t: 1 });
  await main.updateOne({ _id: 0 }, { $set: { n: 1 } }, { writeConcern: { w: 3 } });
  const { primary } = await triple.admin.command({ hello: 1 });
  const others = triple.hosts.filter((host) => host !== primary);
  await stopReplication(others);
  await main.updateOne({ _id: 50 }, { $set: { n: "doomed" } }, { writeConcern: { w: 1, j: true } });
  const read = reader(main);
  await read();
  await triple.restart(triple.hosts.indexOf(primary), async () => {
    await replication(others, "off");
    await eventually(() => command(others[0], { replSetStepUp: 1 }), 600);
    await eventually(() => triple.db.collection("other").insertOne({}, { writeConcern: { w: 2 } }));
  });
  assert.equal(await main.countDocuments({ n: "doomed" }), 0);
  assert.equal((await read()).cachedRows, 0);
});
