// After a small query, the next of its kind is tried without a plan. That may change the commands, but never the rows.
import assert from "node:assert/strict";
import { mock } from "node:test";
import { accelerate, memoryStore } from "xlr8-wasm";
import { assertRowsOfFind, assertSameSet, day, days, idsOf, readings } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, db, watched, failing } = await useServer();

// A slow query does not count as small, and how slow one is here depends on the machine's load.
mock.method(performance, "now", () => 0);

/** 300 rows a day. `read` checks the rows, and gives the statistics with the commands that were sent. */
async function afterSmallQuery(options) {
  const main = await fill(readings(3000), { t: 1 });
  const { collection, commands } = watched(main);
  const fast = accelerate(collection, options);
  const read = async (filter) => {
    commands.length = 0;
    const stats = await assertRowsOfFind(fast.find(filter), main, filter);
    return { ...stats, sent: commands.map(({ name }) => name) };
  };
  assert.ok((await read(days(0, 1))).sent.includes("explain"));
  return { main, fast, read };
}

test("with the cache off, the next small query is one command", async () => {
  const { read } = await afterSmallQuery({ cache: false });
  for (const filter of [days(1, 2), days(2, 5), days(20, 21)]) assert.deepEqual((await read(filter)).sent, ["find"]);
});

test("with the cache on, it fills the cache and fetches only its gap", async () => {
  const { read } = await afterSmallQuery({ cache: { store: memoryStore(), freshness: "counts" } });
  const slid = await read(days(0, 3));
  assert.deepEqual([slid.cachedRows, slid.fetchedRows, slid.sent.includes("explain")], [300, 600, false]);
  assert.equal((await read(days(1, 3))).cachedRows, 600);
});

test("a large result after a small one is whole, and the next is planned again", async () => {
  // The try stops past 1,000 rows.
  for (const rows of [1000, 1001, 3000]) {
    for (const cache of [false, { store: memoryStore(), read: false }]) {
      const { read } = await afterSmallQuery({ cache });
      const filter = { t: { $gte: day(0), $lt: day(0, rows * 288_000) } };
      const { fetchedRows, sent } = await read(filter);
      assert.deepEqual([fetchedRows, sent.includes("explain")], [rows, rows > 1000]);
      assert.equal((await read(days(5, 6))).sent.includes("explain"), rows > 1000);
    }
  }
});

test("documents far larger than those before are all read", async () => {
  const { main, read } = await afterSmallQuery({ cache: false });
  await main.updateMany(days(1, 2), { $set: { pad: "x".repeat(60_000) } });
  assert.equal((await read(days(1, 2))).fetchedRows, 300);
});

test("a try that fails is repeated", async () => {
  const { fast, main } = await afterSmallQuery({ cache: false });
  const expected = idsOf(await main.find(days(1, 2)).toArray());
  const cursor = fast.find(days(1, 2));
  const table = await failing({ times: 2 }, { failCommands: ["find"], closeConnection: true }, () => cursor.toArrow());
  assertSameSet(idsOf(table), expected);
  assert.ok(cursor.stats.retries > 0);
});

test("a collection that has become another is read as it now is", async () => {
  for (const cache of [false, { store: memoryStore(), freshness: "counts" }]) {
    const { main, fast, read } = await afterSmallQuery({ cache });
    await main.drop();
    await db.createCollection(main.collectionName, { collation: { locale: "en" } });
    await main.insertMany(["b", "A", "a", "B"].map((name, _id) => ({ _id, t: day(0), name })));
    await read(days(0, 1));
    assert.deepEqual(idsOf(await fast.find(days(0, 1)).sort({ name: 1 }).toArrow()), [2, 1, 0, 3]);

    await main.drop();
    const base = await fill(readings(50));
    await db.createCollection(main.collectionName, { viewOn: base.collectionName, pipeline: [{ $limit: 3 }] });
    assert.equal((await read(days(0, 1))).rows, 3);
  }
});

test("sorts, skips and limits, and arrays of dates, are as the server has them", async () => {
  for (const cache of [false, { store: memoryStore(), freshness: "counts" }]) {
    const { main, fast } = await afterSmallQuery({ cache });
    await main.insertMany([[day(1), day(2)], [day(0), day(9)], null].map((t, index) => ({ _id: 5000 + index, t })));
    for (const filter of [days(1, 3), days(0, 4), days(2, 3)]) {
      for (const options of [
        { sort: { t: -1, _id: 1 } },
        { sort: { n: 1, _id: -1 }, skip: 5 },
        { sort: { n: 1, _id: -1 }, limit: 7 },
      ]) {
        const expected = idsOf(await main.find(filter, options).toArray());
        assert.deepEqual(idsOf(await fast.find(filter, options).toArrow()), expected);
      }
    }
  }
});

test("small misses do not each list an entry of many spans, and what another writer adds is found a second later", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() });
  const shared = memoryStore();
  const store = { ...shared, list: mock.fn(shared.list) };
  const { main, read } = await afterSmallQuery({ cache: { store, freshness: "counts" } });
  const hour = (index) => ({ t: { $gte: day(1, index * 7_200_000), $lt: day(1, (index + 0.5) * 7_200_000) } });
  for (let index = 0; index < 32; index++) await read(hour(index));
  store.list.mock.resetCalls();
  await read(hour(32));
  assert.equal(store.list.mock.callCount(), 0);
  assert.equal((await read(hour(32))).fetchedRows, 0);

  await accelerate(main, { cache: { store: shared, freshness: "counts" } })
    .find(hour(33))
    .toArrow();
  t.mock.timers.tick(1000);
  assert.equal((await read(hour(33))).fetchedRows, 0);
});
