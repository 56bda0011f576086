import assert from "node:assert/strict";
import { MongoClient as MongoClient6 } from "mongodb6";
import { accelerate, memoryStore, Schema, Types } from "xlr8-wasm";
import { command } from "../../../scripts/mongod.mjs";
import { assertRowsOfFind, day, days, idsOf, readings, times, valuesOf } from "../../support/helpers.mjs";
import { useServer } from "../../support/server.mjs";

const { test, fill, watched, admin, connect, client } = await useServer({ members: 3 });

const schema = new Schema({ timeField: "t", fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
const everywhere = { writeConcern: { w: 3 } };

async function replicated(count) {
  const collection = await fill(
    readings(count, 10, () => ({ n: 0 })),
    { t: 1 },
  );
  await collection.insertOne({ _id: -1, t: day(-1), n: 0 }, everywhere);
  return collection;
}

test("reads from secondaries stay on the member that holds each cursor", async () => {
  const main = await replicated(40_000);
  const { collection, commands, sent } = watched(main, { readPreference: "secondary" });
  const cursor = accelerate(collection, { schema, chunk: "2d", memoryLimitMb: 2, cache: false }).find(days(0, 10));
  assert.equal((await assertRowsOfFind(cursor, main, days(0, 10))).retries, 0);
  assert.ok(sent("getMore").length > 10);
  const { primary } = await admin.command({ hello: 1 });
  assert.deepEqual(
    commands.filter(({ address }) => address === primary),
    [],
  );
});

test("rows cached from a secondary are refreshed after an update", async () => {
  const main = await replicated(1000);
  const fast = accelerate(main, { schema, chunk: "1d", cache: { store: memoryStore() } });
  const read = () => assertRowsOfFind(fast.find(days(0, 10), { readPreference: "secondary" }), main, days(0, 10));
  await read();
  await main.updateOne({ _id: 500 }, { $set: { n: 1 } }, everywhere);
  const { freshness, cachedRows } = await read();
  assert.ok(freshness === "change-stream" && cachedRows > 0);
});

test("snapshot reads every chunk at one time, under concurrent writes", async () => {
  const main = await replicated(5000);
  let writing = true;
  const writer = (async () => {
    // Each transaction moves one unit from the first chunk to the last, so only a snapshot sums to zero.
    while (writing) {
      await client.withSession((session) =>
        session.withTransaction(async () => {
          await main.updateOne({ _id: 0 }, { $inc: { n: -1 } }, { session });
          await main.updateOne({ _id: 4999 }, { $inc: { n: 1 } }, { session });
        }),
      );
    }
  })();
  const sumOf = async (collection, find, snapshot) => {
    let sum = 0n;
    const before = (await main.findOne({ _id: 0 })).n;
    for await (const batch of accelerate(collection, { schema, chunk: "6h", snapshot, cache: false })
      .find(days(0, 10), find)
      .batches()) {
      sum += valuesOf(batch, "n").reduce((total, n) => total + n);
      while ((await main.findOne({ _id: 0 })).n > before - 5);
    }
    return sum;
  };
  try {
    assert.notEqual(await sumOf(main, {}, false), 0n);
    for (const collection of [main, connect({}, MongoClient6).db("test").collection(main.collectionName)]) {
      for (const find of [{}, { readPreference: "secondary" }]) assert.equal(await sumOf(collection, find, true), 0n);
    }
  } finally {
    writing = false;
    await writer;
  }
});

test("a transaction sees its own writes, and they are not cached", async () => {
  const main = await replicated(10);
  const fast = accelerate(main, { schema, cache: { store: memoryStore(), freshness: "trust" } });
  await client.withSession(async (session) => {
    session.startTransaction();
    await main.insertOne({ _id: 99, t: day(1), n: 0 }, { session });
    assert.equal((await fast.find({}, { session }).toArrow()).numRows, 12);
    await session.abortTransaction();
  });
  assert.equal((await fast.find().toArrow()).numRows, 11);
});

test("a read goes on through a real step-down", async () => {
  const main = await replicated(40_000);
  const { primary } = await admin.command({ hello: 1 });
  const cursor = accelerate(main, { schema, chunk: "100d", memoryLimitMb: 1, cache: false }).find(days(0, 10));
  const ids = [];
  for await (const batch of cursor.batches()) {
    if (ids.length === 0) await command(primary, { replSetStepDown: 30 });
    ids.push(...idsOf(batch));
  }
  assert.deepEqual(
    ids,
    times(40_000, (index) => index),
  );
  assert.notEqual((await admin.command({ hello: 1 })).primary, primary);
});
