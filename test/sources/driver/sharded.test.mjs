import assert from "node:assert/strict";
import { after } from "node:test";
import { MongoClient } from "mongodb";
import { accelerate, memoryStore, open, Schema, Types } from "xlr8-wasm";
import { createProxy } from "xlr8-wasm/proxy";
import { command } from "../../../scripts/mongod.mjs";
import {
  assertRowsOfFind,
  assertSameSet,
  collect,
  day,
  days,
  failsWith,
  idsOf,
  newPath,
  readings,
  times,
} from "../../support/helpers.mjs";
import { API_KEY } from "../../support/proxy.mjs";
import { assertAsFind, seriesIn } from "../../support/series.mjs";
import { backups, eventually, useServer } from "../../support/server.mjs";

const { test, fill, db, admin, connect, hosts, shardHosts, restartShard } = await useServer({ sharded: true });

await admin?.command({ enableSharding: "test", primaryShard: "a" });

const schema = new Schema({ timeField: "t", fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
const routers = (hosts ?? []).map((host) => new MongoClient(`mongodb://${host}/`, { monitorCommands: true }));
after(() => Promise.all(routers.map((router) => router.close())));
const through = (router, { collectionName }) => routers[router].db("test").collection(collectionName);

/** The first half of the documents is on shard a, and the rest on shard b. */
async function spread(count) {
  const collection = await fill([], { t: 1 });
  const { namespace } = collection;
  await admin.command({ shardCollection: namespace, key: { _id: 1 } });
  await admin.command({ split: namespace, middle: { _id: count / 2 } });
  await admin.command({ moveChunk: namespace, find: { _id: count / 2 }, to: "b", _waitForDelete: true });
  await collection.insertMany(readings(count, 10, () => ({ n: 0 })));
  return collection;
}

test("the rows are those of find(), through one router or two", async () => {
  const main = await spread(20_000);
  for (const collection of [main, through(0, main)]) {
    for (const options of [{ schema, chunk: "2d" }, { schema, snapshot: true }, {}]) {
      const fast = accelerate(collection, { ...options, memoryLimitMb: 2, cache: false });
      assert.equal((await fast.find(days(1, 9)).plan()).splitBy, "t");
      for (const filter of [days(1, 9), {}]) await assertRowsOfFind(fast.find(filter), main, filter);
      const [sort, part] = [{ t: -1 }, { skip: 9990, limit: 20 }];
      assert.deepEqual(
        idsOf(await fast.find({}, { sort, ...part }).toArrow()),
        idsOf(await main.find({}, { sort, ...part }).toArray()),
      );
    }
  }
});

test("a scan is cut on _id from a sample of both shards, and each row comes once", async () => {
  const main = await spread(20_000);
  const filter = { n: 0 };
  const cursor = accelerate(main, { memoryLimitMb: 2, cache: false }).find(filter);
  const { splitBy, chunks } = await cursor.plan();
  assert.equal(splitBy, "_id");
  assert.ok(chunks.length > 10, `${chunks.length} chunks`);
  await assertRowsOfFind(cursor, main, filter);
});

for (const sharded of [true, false])
  test(`a write through one router is seen by a cached read through another, with a shard ${sharded ? "idle" : "unused"}`, async () => {
    const main = sharded ? await spread(1000) : await fill(readings(1000), { t: 1 });
    const fast = accelerate(through(0, main), { schema, chunk: "1d", cache: { store: memoryStore() } });
    const read = () => assertRowsOfFind(fast.find(days(0, 10)), through(1, main), days(0, 10));
    // A checkpoint lies two seconds before the shards' latest write, so other writes move it past ours.
    await eventually(async () => {
      await db.collection("other").insertOne({});
      assert.equal((await read()).fetchedRows, 0);
    });
    for (const _id of [100, 900, 101]) {
      await through(1, main).updateOne({ _id }, { $inc: { n: 1 } });
      const { freshness, cachedRows } = await read();
      assert.equal(freshness, "change-stream");
      assert.ok(cachedRows > 0);
    }
  });

test("a range that moves during a read comes once, and the copies that it leaves behind never", async () => {
  const main = await spread(20_000);
  const fast = accelerate(main, { schema, chunk: "2d", memoryLimitMb: 1, cache: { store: memoryStore() } });
  const ids = [];
  for await (const batch of fast.find().batches()) {
    if (ids.length === 0) await admin.command({ moveChunk: main.namespace, find: { _id: 10_000 }, to: "a" });
    ids.push(...idsOf(batch));
  }
  assert.deepEqual(
    ids.sort((a, b) => a - b),
    times(20_000, (index) => index),
  );
  await main.insertOne({ _id: -1, t: day(3), n: 0 });
  await assertRowsOfFind(fast.find(), main, {});
});

test("an aborted read leaves no cursor on a router or a shard", async () => {
  const main = await spread(20_000);
  for (const collection of [main, through(0, main)]) {
    const stop = new AbortController();
    const fast = accelerate(collection, { schema, chunk: "5d", memoryLimitMb: 1, cache: false });
    const batches = fast.find().batches({ signal: stop.signal });
    await batches.next();
    stop.abort();
    await assert.rejects(collect(batches), failsWith("ABORTED"));
  }
  await eventually(async () => {
    for (const host of [...hosts, ...shardHosts]) {
      assert.equal((await command(host, { serverStatus: 1 })).metrics.cursor.open.total, 0, host);
    }
  });
});

test("an export that is run again sees the writes to both shards, made through another router", async () => {
  const [main, folder] = [await spread(1000), newPath("lake")];
  const update = async () => {
    const cursor = accelerate(through(0, main), { timeField: "t" }).find();
    const { filesWritten } = await cursor.toParquet(folder, { partition: { every: "1d" }, manifest: true });
    assertSameSet(await (await open(folder)).find().toArray(), await through(1, main).find().toArray());
    return filesWritten;
  };
  assert.equal(await update(), 10);
  await eventually(async () => {
    await db.collection("other").insertOne({});
    assert.equal(await update(), 0);
  });
  for (const _id of [100, 900]) await through(1, main).updateOne({ _id }, { $inc: { n: 1 } });
  await through(1, main).deleteOne({ _id: 600 });
  assert.equal(await update(), 3);
});

test("the proxy gives a router's rows, as BSON and as EJSON", async () => {
  const main = await spread(5000);
  const proxy = createProxy({ client: routers[0], apiKey: API_KEY, allow: ["test.*"] });
  const way = { apiKey: API_KEY, fetch: (url, init) => proxy.fetch(new Request(url, init)) };
  const place = { database: "test", collection: main.collectionName, timeField: "t", chunk: "2d", cache: false };
  try {
    for (const headers of [{}, { Accept: "application/ejson" }]) {
      const source = await open("https://proxy.invalid", { ...way, ...place, headers });
      await assertRowsOfFind(source.find(days(1, 9)), main, days(1, 9));
      const part = { sort: { t: -1 }, skip: 2490, limit: 20 };
      assert.deepEqual(idsOf(await source.find({}, part).toArrow()), idsOf(await main.find({}, part).toArray()));
    }
  } finally {
    await proxy.close(0);
  }
});

test("a shard that is restored from a backup is noticed", async () => {
  const [main, backup] = [await spread(2000), backups()];
  const fast = accelerate(main, { timeField: "t", cache: { store: memoryStore() } });
  const read = () => assertRowsOfFind(fast.find(), main, {});
  const write = () => eventually(() => main.updateOne({ _id: 1999 }, { $inc: { n: 1 } }));
  await restartShard(1, backup.save);
  await write();
  await main.updateOne({ _id: 1500 }, { $set: { n: -1 } });
  await read();
  await eventually(async () => assert.equal((await read()).cachedRows, 2000));
  await restartShard(1, backup.restore);
  await write();
  assert.match((await read()).cacheReason, /restored or rolled back/);
  assert.equal(await main.countDocuments({ n: -1 }), 0);
});

test("a sharded time series is read from the buckets of both shards", async () => {
  const series = await seriesIn(db, []);
  const buckets = `test.system.buckets.${series.collectionName}`;
  await admin.command({ shardCollection: series.namespace, key: { m: 1 } });
  await admin.command({ split: buckets, middle: { meta: 2 } });
  await admin.command({ moveChunk: buckets, find: { meta: 2 }, to: "b", _waitForDelete: true });
  await series.insertMany(
    readings(400, 2, (index) => ({ m: index % 4 })),
    { ordered: false },
  );
  const both = connect({ monitorCommands: true }).db("test").collection(series.collectionName);
  for (const collection of [both, through(0, series)]) {
    for (const filter of [{}, days(0.5, 1), { m: 3, n: 1 }])
      assert.ok((await assertAsFind(collection, filter)).rows > 0);
    await assertAsFind(collection, days(0.5, 1), { find: { projection: { n: 1, m: 1 } } });
  }
  // Only the shard with such a date stops relying on the times in its buckets' `_id`s.
  await series.insertOne({ t: new Date(-1e12), m: 3 });
  assert.equal((await assertAsFind(both, { t: { $lt: day(0) } }, { used: "either" })).rows, 1);
});
