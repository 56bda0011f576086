// The main job on a real server, with the driver as the oracle.
import assert from "node:assert/strict";
import { Collection, FindCursor, Long, ObjectId } from "mongodb";
import { MongoClient as MongoClient6 } from "mongodb6";
import mongoose from "mongoose";
import { accelerate, decodeAny, open, Schema, Types, toDocuments } from "xlr8-wasm";
import {
  assertRowsOfFind,
  assertSameSet,
  collect,
  day,
  days,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  readings,
  readOutside,
  runScript,
  times,
  valuesOf,
} from "../support/helpers.mjs";
import { eventually, useServer } from "../support/server.mjs";

const { test, fill, db, uri, watched, connect, failing } = await useServer();

const devices = times(3, () => new ObjectId());
const documents = readings(30_000, 10, (index) => ({
  meta: { device: devices[index % 3], ok: index % 2 === 0 },
  name: `naïve ${index}`,
  price: index / 8 + 0.01,
  tags: times(index % 3, (tag) => `tag${tag}`),
  value: [1.5, 7, Long.fromString("9007199254740993"), "high", true, null, { k: [1] }][index % 7],
}));
const fields = {
  _id: Types.Int(),
  t: Types.Timestamp("ms", "UTC"),
  n: Types.Int(),
  "meta.device": Types.ObjectId(),
  "meta.ok": Types.Bool(),
  name: Types.String(),
  price: Types.Float(),
  tags: Types.List(Types.String()),
  value: Types.Any(),
};
const schema = new Schema({ timeField: "t", fields });
const main = await fill?.(documents, { t: 1 });
const fast = (collection, options) => accelerate(collection, { cache: false, ...options });

function assertColumns(table, expected) {
  assert.deepEqual(table.schema.names, Object.keys(fields));
  const read = {
    _id: Number,
    t: (time) => new Date(time),
    n: Number,
    "meta.device": (hex) => new ObjectId(hex),
    tags: (list) => [...list],
    value: (any) => decodeAny(any),
  };
  for (const name of Object.keys(fields)) {
    const wanted = expected.map((document) => name.split(".").reduce((value, part) => value[part], document));
    assert.deepEqual(
      valuesOf(table, name).map((value) => (read[name] ? read[name](value) : value)),
      wanted,
      name,
    );
  }
}

for (const [label, options] of Object.entries({
  "a schema": { schema },
  "no schema": {},
  "no workers": { schema, workers: 0 },
  "daily chunks": { schema, chunk: "1d", workers: 2 },
})) {
  test(`toArrow gives the driver's values with ${label}, cold and from the cache`, async () => {
    const expected = await main.find(days(1, 9)).sort({ t: 1 }).toArray();
    const collection = accelerate(main, { ...options, cache: { dir: newFolder(), freshness: "counts" } });
    for (const source of ["fetchedRows", "cachedRows"]) {
      const cursor = collection.find(days(1, 9));
      assertColumns(await cursor.toArrow(), expected);
      assert.deepEqual([cursor.stats.rows, cursor.stats[source]], [24_000, 24_000]);
    }
  });
}

test("parquet-wasm reads toParquet's file, and each chunk's shard", async () => {
  const [path, dir] = [newPath("out.parquet"), newFolder()];
  const written = await accelerate(main, { schema, chunk: "1d", cache: { dir, freshness: "counts" } })
    .find(days(2, 6))
    .toParquet(path);
  assert.equal(written.rows, 12_000);
  assertColumns(readOutside(path), await main.find(days(2, 6)).sort({ t: 1 }).toArray());
  assert.deepEqual(
    filesIn(dir, ".parquet").map((shard) => readOutside(shard).numRows),
    [3000, 3000, 3000, 3000],
  );
});

test("an empty result has the schema's columns", async () => {
  const path = newPath("empty.parquet");
  const cursor = fast(main, { schema }).find(days(50, 60));
  await cursor.toParquet(path);
  for (const table of [await cursor.toArrow(), readOutside(path)]) assertColumns(table, []);
  assert.equal((await fast(db.collection("absent")).find().toArrow()).numRows, 0);
});

test("batches are of batchRows each, but for the last", async () => {
  const batches = await collect(fast(main, { schema, chunk: "1d" }).find(days(0, 10)).batches({ batchRows: 7000 }));
  assert.deepEqual(
    batches.map((batch) => batch.numRows),
    [7000, 7000, 7000, 7000, 2000],
  );
  assert.deepEqual(
    batches.flatMap((batch) => toDocuments(batch)),
    documents,
  );
});

test("progress rises to the whole result", async () => {
  const seen = [];
  await fast(main, { schema, chunk: "1d" })
    .find(days(0, 10))
    .toArrow({ onProgress: (progress) => seen.push(progress) });
  assert.ok(seen.length > 10);
  assert.deepEqual(
    seen.map(({ rows }) => rows),
    seen.map(({ rows }) => rows).sort((a, b) => a - b),
  );
  assert.deepEqual([seen.at(-1).rows, seen.at(-1).fraction, seen.at(-1).chunksDone], [30_000, 1, 10]);
});

test("a small result starts no worker, and a large one does", async () => {
  const [small, large] = [fast(main).find(days(0, 0.1)), fast(main).find()];
  await Promise.all([small.toArrow(), large.toArrow()]);
  assert.equal(small.stats.workers, 0);
  assert.ok(large.stats.workers > 0);
});

test("the process exits by itself, also after a loop is left or an iterator is dropped", async () => {
  const output = await runScript(`
    import { open } from "xlr8-wasm";
    const source = await open("${uri}", { database: "test", collection: "${main.collectionName}", cache: false, workers: 2 });
    console.log((await source.find().toArrow()).numRows);
    for await (const batch of source.find().batches()) break;
    await source.find().batches().next();
    await source.close();`);
  assert.equal(output, "30000\n");
});

test("a projection is sent only where it saves enough", async () => {
  const narrow = new Schema({ fields: { n: Types.Int() } });
  const bulky = watched(await fill(readings(50, 10, () => ({ blob: "x".repeat(2000) }))));
  assert.deepEqual(valuesOf(await fast(bulky.collection, { schema: narrow }).find().toArrow(), "n").slice(0, 3), [
    0n,
    1n,
    2n,
  ]);
  assert.deepEqual(bulky.sent("find")[0].projection, { _id: 1, n: 1 });
  const lean = watched(await fill(readings(50)));
  await fast(lean.collection, { schema: narrow }).find().toArrow();
  assert.equal(lean.sent("find")[0].projection, undefined);
});

test("what is not ours is the driver's own", async () => {
  const collection = fast(await fill([{ _id: 1 }]));
  await collection.insertOne({ _id: 2 });
  assert.ok(collection instanceof Collection && collection.find() instanceof FindCursor);
  assert.deepEqual(
    await collection
      .find()
      .sort("_id", -1)
      .map(({ _id }) => _id)
      .toArray(),
    [2, 1],
  );
  assert.deepEqual(await collect(collection.find({ _id: 1 })), [{ _id: 1 }]);
  assert.ok((await collection.find().explain()).queryPlanner);
  assert.deepEqual(idsOf(await collection.find().skip(1).clone().toArrow()), [2]);
  await assert.rejects(collection.find().map(String).toArrow(), failsWith("UNSUPPORTED", /map\(\)/));
});

test("projections, skip and limit mean what they mean to the driver", async () => {
  const collection = await fill(
    readings(300, 10, (index) => ({ m: index % 5 ? { a: index, b: [{ c: 1, d: 2 }, 3] } : 4, list: [1, 2, 3] })),
    { t: 1 },
  );
  const projections = [
    { n: 1 },
    { _id: 0 },
    { t: 0, "m.a": 0 },
    { "m.b.c": 1, _id: 0 },
    { _id: 1 },
    ["n"],
    { list: { $slice: 1 } },
    { twice: { $add: ["$n", "$n"] } },
  ];
  const cached = accelerate(collection, { cache: { dir: newFolder(), freshness: "counts" }, chunk: "2d" });
  await cached.find(days(0, 4)).toArrow();
  for (const projection of projections) {
    for (const options of [{}, { skip: 7 }, { limit: 9 }, { skip: 290, limit: 50_000 }, { limit: -3 }]) {
      const all = { projection, sort: { n: -1, t: 1 }, ...options };
      assert.deepEqual(
        await collect(cached.find(days(0, 10), all).documents()),
        await collection.find(days(0, 10), all).toArray(),
        JSON.stringify(all),
      );
    }
  }
  assert.deepEqual(
    (await fast(main, { schema }).find(days(0, 1)).project({ meta: 1, _id: 0 }).toArrow()).schema.names,
    ["meta.device", "meta.ok"],
  );
  await assert.rejects(cached.find().project({ n: 1, t: 0 }).toArrow(), { name: "MongoServerError" });
});

test("a small limit fetches only its rows", async () => {
  for (const sort of [undefined, { price: -1 }]) {
    const cursor = fast(main).find({}, { sort }).skip(2).limit(5);
    assert.deepEqual(idsOf(await cursor.toArrow()), idsOf(await main.find({}, { sort }).skip(2).limit(5).toArray()));
    assert.equal(cursor.stats.fetchedRows, 5);
  }
});

test("hint, comment, maxTimeMS and read concern reach every chunk", async () => {
  const { collection, sent } = watched(main, { readConcern: { level: "majority" } });
  // An option that plain commands do not pass on sends the read through the driver's cursor.
  for (const options of [{}, { noCursorTimeout: false }]) {
    const cursor = fast(collection, { chunk: "1d" })
      .find(days(0, 3), options)
      .hint({ t: 1 })
      .comment("report")
      .maxTimeMS(9000);
    await assertRowsOfFind(cursor, main, days(0, 3));
  }
  const passed = sent("find").map(({ hint, comment, maxTimeMS, readConcern }) => [
    hint,
    comment,
    maxTimeMS,
    readConcern.level,
  ]);
  assert.deepEqual(
    passed,
    times(6, () => ["t_1", "report", 9000, "majority"]),
  );
  await assert.rejects(fast(main).find().hint({ absent: 1 }).toArrow(), { name: "MongoServerError", code: 2 });
  await assert.rejects(fast(main).find({ $where: "sleep(20) || true" }).maxTimeMS(50).toArrow(), { code: 50 });
});

test("a sparse index that is hinted hides the same documents as it does from the driver", async () => {
  const collection = await fill([{ _id: 1, t: day(1) }, { _id: 2 }, { _id: 3, t: "text" }]);
  await collection.createIndex({ t: 1 }, { sparse: true });
  const cached = accelerate(collection, {
    timeField: "t",
    chunk: "1d",
    cache: { dir: newFolder(), freshness: "counts" },
  });
  assertSameSet(idsOf(await cached.find().hint({ t: 1 }).toArrow()), [1, 3]);
  assertSameSet(idsOf(await cached.find().toArrow()), [1, 2, 3]);
});

test("a collation applies to filter and sort, also when it is the collection's", async () => {
  const collation = { locale: "en", strength: 2 };
  const words = ["b", "A", "a", "C"].map((word, _id) => ({ _id, word }));
  const collated = await db.createCollection("collated", { collation });
  await collated.insertMany(words);
  const plain = accelerate(await fill(words), { cache: { dir: newFolder(), freshness: "counts" } });
  const sort = { word: 1, _id: 1 };
  assert.deepEqual(idsOf(await plain.find().sort(sort).toArrow()), [1, 3, 2, 0]);
  assert.deepEqual(idsOf(await plain.find().sort(sort).collation(collation).toArrow()), [1, 2, 0, 3]);
  assert.deepEqual(idsOf(await fast(collated).find().sort(sort).toArrow()), [1, 2, 0, 3]);
  assert.deepEqual(idsOf(await plain.find({ word: "a" }).toArrow()), [2]);
  assert.deepEqual(idsOf(await plain.find({ word: "a" }, { collation }).toArrow()), [1, 2]);
});

test("views, capped and time-series collections give the driver's rows", async () => {
  const view = await db.createCollection("view", {
    viewOn: main.collectionName,
    pipeline: [{ $match: { n: 1 } }, { $project: { _id: 0, t: 1, half: "$price" } }],
  });
  const capped = await db.createCollection("capped", { capped: true, size: 1 << 20 });
  const series = await db.createCollection("series", { timeseries: { timeField: "t", metaField: "n" } });
  await capped.insertMany(readings(500).reverse());
  await series.insertMany(readings(3000));
  for (const collection of [view, capped, series]) {
    const cached = accelerate(collection, {
      timeField: "t",
      chunk: "2d",
      cache: { dir: newFolder(), freshness: "counts" },
    });
    for (const filter of [days(1, 8), days(2, 9), {}]) await assertRowsOfFind(cached.find(filter), collection, filter);
  }
  assert.deepEqual(idsOf(await fast(capped).find().toArrow()), idsOf(await capped.find().toArray()));
  assert.ok((await fast(series, { chunk: "2d" }).find(days(0, 10)).plan()).chunks.length >= 5);
});

test("driver 6 and Mongoose collections work", async () => {
  const six = connect({}, MongoClient6).db("test").collection(main.collectionName);
  const connection = mongoose.createConnection(uri, { dbName: "test" });
  const model = connection.model("Reading", new mongoose.Schema({}), main.collectionName);
  const beforeConnecting = fast(model.collection).find(days(0, 1));
  try {
    await assertRowsOfFind(beforeConnecting, main, days(0, 1));
    for (const collection of [six, model.collection]) {
      const cached = accelerate(collection, {
        schema,
        cache: { dir: newFolder(), freshness: "counts" },
        memoryLimitMb: 8,
      });
      for (const options of [{}, { noCursorTimeout: false }]) {
        const ownId = (await collection.findOne({ _id: 1 })).meta.device;
        await assertRowsOfFind(
          cached.find({ "meta.device": ownId }, options),
          main,
          { "meta.device": devices[1] },
          { cache: { read: false } },
        );
      }
      assert.equal((await cached.find({}, { noCursorTimeout: false }).limit(4000).toArrow()).numRows, 4000);
    }
  } finally {
    await connection.close();
  }
});

test("a client's own BSON options change nothing", async () => {
  const odd = connect({ promoteValues: false, promoteLongs: false }).db("test").collection(main.collectionName);
  await assertRowsOfFind(
    accelerate(odd, { cache: { dir: newFolder(), freshness: "counts" } }).find(days(0, 10)),
    main,
    days(0, 10),
  );
  const lenient = connect({ ignoreUndefined: true }).db("test").collection(main.collectionName);
  assert.equal(
    (
      await fast(lenient)
        .find({ ...days(0, 1), n: undefined })
        .toArrow()
    ).numRows,
    3000,
  );
  assert.equal(
    (
      await fast(main)
        .find({ ...days(0, 1), n: undefined })
        .toArrow()
    ).numRows,
    0,
  );
});

test("a session is used by one operation at a time", async () => {
  const { collection, sent } = watched(main);
  await collection.client.withSession(async (session) => {
    await assertRowsOfFind(fast(collection, { chunk: "1d" }).find(days(0, 10), { session }), main, days(0, 10));
    assert.deepEqual(
      sent("find").map(({ lsid }) => lsid),
      [session.id],
    );
  });
});

test("start and end narrow the result, on a time field that is found if it is not named", async () => {
  const cursor = fast(main).find({ n: 3 });
  await assertRowsOfFind(cursor, main, { n: 3, ...days(2, 4) }, { start: day(2), end: day(4) });
  const twoDates = fast(await fill([{ a: day(0), b: day(0) }]));
  await assert.rejects(
    twoDates.find().toArrow({ start: day(0) }),
    failsWith("INVALID_OPTION", /timeField/, /"a", "b"/),
  );
});

test("no more requests are in flight than concurrency allows", async () => {
  const { collection } = watched(main, { minPoolSize: 4 });
  let [inFlight, most, connections] = [0, 0, 0];
  // With their connections open already, requests start together however slow the machine is.
  await collection.client.on("connectionReady", () => connections++).connect();
  await eventually(() => assert.ok(connections >= 4));
  collection.client.on(
    "commandStarted",
    ({ commandName }) => commandName === "find" && (most = Math.max(most, ++inFlight)),
  );
  collection.client.on("commandSucceeded", ({ commandName }) => commandName === "find" && inFlight--);
  const slow = { failCommands: ["find"], blockConnection: true, blockTimeMS: 100 };
  await failing("alwaysOn", slow, () => fast(collection, { chunk: "1d", concurrency: 3 }).find(days(0, 10)).toArrow());
  assert.equal(most, 3);
});

test("open() takes a URI, and its errors hold no password", async () => {
  const source = await open(`${uri}test`, { collection: main.collectionName, cache: false });
  await assertRowsOfFind(source.find(days(0, 1)), main, days(0, 1));
  await source.close();
  await assert.rejects(open(uri, { collection: "c" }), failsWith("INVALID_OPTION", /database/));
  for (const bad of [
    "mongodb://me:hunter2@",
    "mongodb://me:hunter2@127.0.0.1:x/db",
    "mongodb://me:hun@ter2@127.0.0.1/db?x=hunter2",
  ]) {
    await assert.rejects(
      open(bad, { collection: "c" }),
      (error) => failsWith("INVALID_OPTION")(error) && !/ter2/.test(error.stack),
    );
  }
});

test("bad options are refused by name", async () => {
  const bad = {
    workers: -1,
    concurrency: 0,
    chunk: "soon",
    memoryLimitMb: 0,
    onMismatch: "skip",
    anyAs: "json",
    merge: "x",
    schema: {},
    start: "2024",
    cache: { freshness: "never" },
  };
  for (const [name, value] of Object.entries(bad)) {
    assert.throws(() => accelerate(main, { [name]: value }), failsWith("INVALID_OPTION", new RegExp(`^${name}`)));
    await assert.rejects(
      fast(main)
        .find()
        .toArrow({ [name]: value }),
      failsWith("INVALID_OPTION"),
    );
  }
  assert.throws(() => accelerate({}), failsWith("INVALID_OPTION", /collection/));
});
