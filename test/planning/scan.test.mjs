// The choice between chunks through an index and one scan of the collection.
import assert from "node:assert/strict";
import { accelerate, memoryStore, Schema, Types } from "xlr8-wasm";
import { day, days, readings, times } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, connect, failing } = await useServer({ members: 1 });
const COUNT = 100_000;
const stored = await fill?.(readings(COUNT, 10), { t: 1 });
const schema = new Schema({ timeField: "t", fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
const ALL = days(-1, 11);

/** The collection on a server that seems to have so many cores. `before` sees each command. */
function seeming({ cores = 1, before } = {}, collection = stored) {
  const db = connect().db("test");
  const command = db.command.bind(db);
  db.admin = () => ({ command: async () => ({ system: { numCores: cores } }) });
  db.command = async (body, options) => {
    await before?.(body);
    return command(body, options);
  };
  return db.collection(collection.collectionName);
}

/** With one request at a time, a scan is quicker however long this machine takes over a round trip. */
const fast = (collection, options) => accelerate(collection, { schema, cache: false, concurrency: 1, ...options });
const idsIn = (table) => Array.from(table.getChild("_id").toArray(), Number);
const idsOfFind = async (filter, sort = { _id: 1 }) =>
  (await stored.aggregate([{ $match: filter }, { $sort: sort }, { $group: { _id: 0, ids: { $push: "$_id" } } }]).next())
    .ids;
const rising = (ids) => ids.sort((a, b) => a - b);
const scans = async (cursor) => /^One scan of the collection is quicker/.test((await cursor.plan()).splitReason);

test("nearly all of a collection is one scan, which gives the rows of find()", async () => {
  const sent = [];
  const collection = seeming({ before: (body) => body.hint?.$natural && sent.push(body.filter) });
  for (const filter of [ALL, days(0.1, 11), { ...ALL, n: { $gte: 0 } }, {}]) {
    const cursor = fast(collection).find(filter);
    assert.ok(await scans(cursor));
    assert.deepEqual(rising(idsIn(await cursor.toArrow())), await idsOfFind(filter));
    assert.equal(cursor.stats.chunks, 1);
  }
  // The server is spared a range that holds every document.
  assert.deepEqual(
    sent.map((filter) => Object.keys(filter).length > 0),
    [false, true, true, false],
  );
  const sort = { n: -1, t: 1 };
  const sorted = fast(collection).find(ALL, { sort });
  assert.ok(await scans(sorted));
  assert.deepEqual(idsIn(await sorted.toArrow()), await idsOfFind(ALL, sort));
});

test("a scan is chosen only on a near server with few cores", async (t) => {
  // Each reading of the clock is one round trip after the last.
  let [now, roundTripMs] = [performance.now(), 0];
  t.mock.method(performance, "now", () => (now += roundTripMs));
  const choice = (cores) => scans(fast(seeming({ cores }), { concurrency: 4, memoryLimitMb: 16 }).find(ALL));
  assert.deepEqual([await choice(1), await choice(16)], [true, false]);
  roundTripMs = 40;
  assert.equal(await choice(1), false);
});

test("chunks stay where the query needs them, or takes too little", async () => {
  const near = seeming();
  const cursors = {
    "a fifth of it": fast(near).find(days(0, 2)),
    "sorted by time": fast(near).find(ALL, { sort: { t: -1 } }),
    "the chunk option": fast(near, { chunk: "2d" }).find(ALL),
    "a hint": fast(near).find(ALL, { hint: "t_1" }),
    "a time limit for each": fast(near).find(ALL, { maxTimeMS: 60_000 }),
    "covered by the index": fast(near).find(ALL, { projection: { t: 1, _id: 0 } }),
  };
  for (const [why, cursor] of Object.entries(cursors)) assert.equal((await cursor.plan()).splitBy, "t", why);

  const bySeries = readings(COUNT, 10).sort((a, b) => a.n - b.n);
  const unordered = seeming({}, await fill(bySeries, { t: 1 }));
  assert.equal((await fast(unordered).find(ALL).plan()).splitBy, "t");
});

test("a scan that loses its cursor gives each row once", async () => {
  const cursor = fast(seeming(), { memoryLimitMb: 16 }).find(ALL);
  assert.ok(await scans(cursor));
  const table = await failing({ times: 2 }, { failCommands: ["getMore"], errorCode: 43 }, () => cursor.toArrow());
  assert.deepEqual(
    idsIn(table),
    times(COUNT, (id) => id),
  );
  assert.equal(cursor.stats.retries, 2);
});

async function readThrough(cached, filter) {
  const cursor = cached.find(filter);
  assert.deepEqual(rising(idsIn(await cursor.toArrow())), await idsOfFind(filter));
  return cursor.stats;
}

test("a scan's cached rows serve shorter ranges, and a change costs only its own shard", async () => {
  const cached = fast(seeming(), { cache: { store: memoryStore() }, memoryLimitMb: 16 });
  assert.equal((await readThrough(cached, ALL)).chunks, 1);
  assert.equal((await readThrough(cached, days(3, 4))).fetchedRows, 0);
  await stored.deleteOne({ _id: COUNT / 2 });
  await stored.insertOne({ _id: COUNT, t: day(10), n: 0 });
  const { fetchedRows } = await readThrough(cached, ALL);
  assert.ok(fetchedRows > 0 && fetchedRows < COUNT / 3, `${fetchedRows} rows were fetched again`);
});

test("documents written outside the range after planning are in neither the rows nor the cache's answers", async () => {
  const outside = [{ t: day(20) }, { t: day(-20) }, { t: "text" }, {}, { t: [day(-20), day(-19)] }];
  const strays = outside.map((fields, index) => ({ _id: -1 - index, ...fields }));
  const before = (body) => body.hint?.$natural && strays.length > 0 && stored.insertMany(strays.splice(0));
  const cached = fast(seeming({ before }), { cache: { store: memoryStore(), freshness: "trust" }, onMismatch: "null" });
  assert.equal((await readThrough(cached, ALL)).chunks, 1);
  assert.equal(strays.length, 0);
  assert.equal((await readThrough(cached, days(-1, 1))).fetchedRows, 0);
  assert.equal((await readThrough(cached, days(9, 30))).fetchedRows, 1);
});

test("a server that forbids scans still gives the rows", async () => {
  const forbid = (notablescan) => stored.client.db("admin").command({ setParameter: 1, notablescan });
  for (const filter of [ALL, days(0.1, 11)]) {
    const expected = await idsOfFind(filter);
    await forbid(true);
    try {
      assert.deepEqual(rising(idsIn(await fast(seeming()).find(filter).toArrow())), expected);
    } finally {
      await forbid(false);
    }
  }
});
