// Options, fields and collections that are misspelt, and options that must hold for every method.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { ObjectId } from "mongodb";
import { MongoClient as MongoClient6 } from "mongodb6";
import { accelerate, clearCache, listCollections, memoryStore, open, Schema, Types } from "xlr8-wasm";
import { createProxy } from "xlr8-wasm/proxy";
import {
  CLI,
  collect,
  day,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  openDump,
  readings,
  run,
  times,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, db, client, uri, connect } = await useServer({ members: 1 });
const opened = (collection, options) =>
  open(uri, { database: "test", collection: collection.collectionName, cache: false, ...options });
const contentsOf = (folder) => filesIn(folder).map((path) => [path, readFileSync(path, "base64")]);
const daily = { partition: { every: "1d" } };

async function warningsOf(work) {
  const said = [];
  const listen = ({ name, message }) => name === "Xlr8Warning" && said.push(message);
  process.on("warning", listen);
  await work();
  await new Promise(setImmediate);
  process.off("warning", listen);
  return said;
}

test("start and end hold for every method of open()", async () => {
  const documents = readings(100);
  const bounds = { start: day(2), end: day(5) };
  const expected = times(30, (index) => 20 + index);
  for (const collection of [await opened(await fill(documents), bounds), await openDump(documents, bounds)]) {
    assert.deepEqual(idsOf(await collection.find().toArray()), expected);
    assert.deepEqual(idsOf(await collect(collection.find().sort({ _id: 1 }).skip(1))), expected.slice(1));
    assert.deepEqual(await collection.distinct("_id"), expected);
    assert.equal(await collection.countDocuments({ n: 0 }), 5);
    const counted = () => collection.aggregate([{ $match: { n: 0 } }, { $count: "rows" }]);
    assert.deepEqual([await counted().toArray(), await collect(counted().documents())], [[{ rows: 5 }], [{ rows: 5 }]]);
    await collection.close();
  }
  const server = await opened(await fill(documents), bounds);
  assert.equal(
    await server
      .find()
      .map(({ _id }) => _id)
      .next(),
    20,
  );
  assert.throws(() => server.find().stream(), failsWith("UNSUPPORTED", /stream\(\).*start and end/));
  await server.close();

  const aborted = await opened(await fill(documents), { signal: AbortSignal.abort() });
  for (const read of [() => aborted.find().toArray(), () => aborted.countDocuments()])
    await assert.rejects(read, { name: "AbortError" });
  await aborted.close();
  const drivers = accelerate(await fill(documents), bounds);
  assert.match((await warningsOf(() => drivers.find().toArray())).join(), /toArray\(\) ignores start and end/);
});

test("a time field with no dates is named, with what it holds", async () => {
  const documents = readings(50, 10, (index) => ({ text: day(index).toJSON(), seconds: index }));
  const stored = await fill(documents, { text: 1 });
  const cases = {
    tt: /"tt".* is missing\. Dates are in "t"/,
    text: /"text".* holds text/,
    seconds: /"seconds".* holds numbers/,
  };
  for (const collection of [await opened(stored), await openDump(documents)]) {
    for (const [timeField, message] of Object.entries(cases)) {
      const cursor = collection.find();
      const outputs = [
        () => cursor.toArrow({ timeField, start: day(1) }),
        () => cursor.toParquet(newFolder(), { timeField, ...daily, manifest: true }),
        () => cursor.streamToCallback(() => {}, { timeField, every: "1d" }),
      ];
      for (const output of outputs) {
        await output();
        assert.equal(cursor.stats.warnings.length, 1, String(output));
        assert.match(cursor.stats.warnings[0], message);
      }
    }
    const empty = collection.find();
    await empty.toArrow({ timeField: "t", start: day(100) });
    assert.deepEqual(empty.stats.warnings, []);

    const lake = newFolder();
    await collection.find().toParquet(lake, daily);
    const before = contentsOf(lake);
    await assert.rejects(
      collection.find().toParquet(lake, { ...daily, timeField: "tt", start: day(1) }),
      failsWith("INVALID_OPTION", cases.tt),
    );
    assert.deepEqual(contentsOf(lake), before);
    await collection.close();
  }
});

test("the time of an ObjectId _id serves start, end and every", async () => {
  const documents = times(40, (index) => ({ _id: ObjectId.createFromTime(day(index / 4).getTime() / 1000), n: index }));
  const stored = await fill(documents);
  const older = accelerate(connect({}, MongoClient6).db("test").collection(stored.collectionName));
  const schema = new Schema({ timeField: "_id", fields: { _id: Types.ObjectId(), n: Types.Int() } });
  for (const collection of [accelerate(stored), older, await openDump(documents)]) {
    const options = { timeField: "_id", start: day(1, 1), end: day(3, 1), cache: { store: memoryStore() } };
    const found = await collect(collection.find().documents(options));
    assert.deepEqual(
      found.map(({ n }) => n),
      times(8, (index) => 5 + index),
    );
    const windows = [];
    await collection
      .find()
      .streamToCallback((_, { start, rows }) => void windows.push([start, rows]), { ...options, schema, every: "1d" });
    assert.deepEqual(windows, [
      [day(1), 3],
      [day(2), 4],
      [day(3), 1],
    ]);
    const { files } = await collection.find().toParquet(newFolder(), { timeField: "_id", ...daily, manifest: true });
    assert.deepEqual(
      files.map((path) => /window=([^/]*)/.exec(path)[1]),
      times(10, (index) => day(index).toJSON().slice(0, 10)),
    );
  }
  const dates = accelerate(await fill(times(10, (index) => ({ _id: day(index) }))), { cache: false });
  assert.equal((await dates.find().toArrow({ timeField: "_id", start: day(4) })).numRows, 6);
});

test("an unknown option is a warning that names the nearest", async () => {
  const stored = await fill(readings(10));
  const cases = [
    [() => accelerate(stored, { startDate: day(1), cache: false }).find(), {}, /accelerate\(\).*"startDate".*"start"/],
    [async () => (await openDump([{}], { colection: "x" })).find(), {}, /open\(\).*"colection".*"collection"/],
    [
      () => accelerate(stored).find(),
      { cache: { store: memoryStore(), maxage: "1h" } },
      /"cache.maxage".*"cache.maxAge"/,
    ],
    [
      () => accelerate(stored, { cache: false }).find(),
      { freshness: "counts" },
      /toArrow\(\).*"freshness".*"cache.freshness"/,
    ],
    [
      () => accelerate(stored, { cache: false }).find({}, { start: day(1) }),
      {},
      /"start" is ignored among the driver's/,
    ],
  ];
  for (const [find, options, message] of cases) {
    let cursor;
    const said = await warningsOf(async () => {
      cursor = await find();
      await cursor.toArrow(options);
    });
    assert.deepEqual([said.length, cursor.stats.warnings], [1, said]);
    assert.match(said[0], message);
  }
  const others = [
    [() => new Schema({ fields: { t: Types.Timestamp() }, timefield: "t" }), /Schema\(\).*"timefield".*"timeField"/],
    [() => clearCache({ store: memoryStore(), namspace: "a.b" }), /clearCache\(\).*"namspace".*"namespace"/],
    [
      () => createProxy({ client, apiKey: "key", allow: ["a.b"], timeout: 5 }),
      /createProxy\(\).*"timeout".*"timeoutMs"/,
    ],
    [() => listCollections(uri, { db: "test" }), /listCollections\(\).*"db"/],
  ];
  for (const [call, message] of others) assert.match((await warningsOf(call)).join(), message);
  const known = { compression: "none", batchRows: 5, cache: false, extra: undefined };
  assert.deepEqual(await warningsOf(() => accelerate(stored, known).find().toArrow()), []);
});

test("a misspelt collection replaces and removes nothing", async () => {
  await db.collection("orders").insertMany(readings(100));
  const folder = newFolder();
  const exportTo = (name, ...flags) =>
    run(process.execPath, [CLI, "export", uri, "-d", "test", "-c", name, "--no-cache", ...flags]);
  const outputs = [
    ["-o", `${folder}/a.parquet`],
    ["-o", `${folder}/a.csv`],
    ["-o", `${folder}/lake`, "--every", "1d"],
    ["-o", `${folder}/by`, "--by", "n"],
  ];
  for (const flags of outputs) assert.equal((await exportTo("orders", ...flags)).status, 0);
  const before = contentsOf(folder);
  for (const flags of outputs) {
    const { status, stderr } = await exportTo("ordres", ...flags);
    assert.equal(status, 1);
    assert.match(stderr, /^xlr8: The collection test.ordres does not exist.* nearest names are "orders"/);
  }
  const typo = accelerate(db.collection("ordres"), {
    timeField: "t",
    cache: { store: memoryStore(), freshness: "trust" },
  });
  await typo.find().toArrow();
  const exports = [
    () => typo.find().toParquet(`${folder}/a.parquet`),
    () => typo.find().toParquet(`${folder}/lake`, daily),
    () => typo.aggregate([{ $facet: { all: [] } }]).toParquet(`${folder}/a.parquet`),
  ];
  for (const write of exports) await assert.rejects(write, failsWith("NOT_FOUND", /"orders"/));
  const otherDatabase = accelerate(client.db("tset").collection("orders"), { cache: false }).find();
  await assert.rejects(otherDatabase.toParquet(`${folder}/a.parquet`), failsWith("NOT_FOUND", /databases .* "test"/));
  assert.deepEqual(contentsOf(folder), before);

  const elsewhere = await exportTo("ordres", "-o", newPath("new.parquet"));
  assert.equal(elsewhere.status, 0);
  assert.match(elsewhere.stderr, /Warning: The collection test.ordres does not exist/);
  await db.collection("orders").deleteMany({});
  assert.equal((await exportTo("orders", ...outputs[0])).status, 0);
});
