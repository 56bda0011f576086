// Exports with keep, dry runs, and what a run says that it removed.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { Decimal128, Long, ObjectId, UUID } from "mongodb";
import { accelerate, open, Schema, Types } from "xlr8-wasm";
import {
  assertSameSet,
  CLI,
  day,
  failsWith,
  filesIn,
  newFolder,
  property,
  readings,
  readOutside,
  run,
  typesOf,
} from "../../support/helpers.mjs";
import { useServer } from "../../support/server.mjs";

const { test, fill, uri } = await useServer({ members: 1 });
const daily = { partition: { every: "1d" }, timeField: "t", cache: false };
const contentsOf = (folder) => filesIn(folder).map((path) => [path, readFileSync(path, "base64")]);
const withoutNulls = (row) =>
  Object.fromEntries(
    Object.entries(row)
      .filter(([, value]) => value !== null)
      .sort(([a], [b]) => (a < b ? -1 : 1)),
  );
const rowsIn = async (folder) => (await (await open(folder)).find().toArray()).map(withoutNulls);
const exporter = (collection, lake, shared) => (options) =>
  accelerate(collection)
    .find()
    .toParquet(lake, { ...daily, ...shared, ...options });

test("an archive keeps what expires or leaves the bounds, and a mirror says what it removes", async () => {
  for (const manifest of [false, true]) {
    const [collection, lake] = [await fill(readings(100), { t: 1 }), newFolder()];
    const write = exporter(collection, lake, { manifest });
    await write();
    await collection.deleteMany({ t: { $lt: day(2.5) } });
    const kept = await write({ keep: true, start: day(4.5) });
    assert.deepEqual([kept.rows, kept.filesWritten, kept.filesRemoved, kept.rowsRemoved], [100, 0, 0, 0]);
    assertSameSet(await rowsIn(lake), readings(100).map(withoutNulls));

    const before = contentsOf(lake);
    const planned = await write({ dryRun: true });
    assert.deepEqual(contentsOf(lake), before);
    assert.deepEqual([planned.rows, planned.filesWritten, planned.filesRemoved, planned.rowsRemoved], [75, 1, 2, 25]);
    assert.deepEqual(await write(), planned);
  }
});

test("random nights of writes, expiry and new fields leave the last version of every row, once", async () => {
  const idKinds = [
    Number,
    (index) => ObjectId.createFromTime(index),
    (index) => `id-${index}`,
    (index) => new UUID(Buffer.alloc(16, index)),
    (index) => (index % 2 ? index + 0.5 : index),
    (index) => ({ site: index % 3, number: index }),
    (index) => (index % 2 ? `id-${index}` : Long.fromNumber(index)),
  ];
  const value = fc.oneof(fc.nat(9), fc.constantFrom("text", 2.5, true));
  const write = fc.record({
    id: fc.nat(30),
    time: fc.nat(24),
    n: value,
    extra: fc.constantFrom("a", "b", "c"),
    site: fc.constantFrom("x", "y"),
  });
  const night = fc.record({
    writes: fc.array(write, { minLength: 1, maxLength: 8 }),
    expired: fc.nat(24),
    start: fc.nat(8),
  });
  let runs = 0;
  async function check(nights, manifest, by) {
    const [collection, lake, expected] = [await fill([], { t: 1 }), newFolder(), new Map()];
    const idOf = idKinds[runs++ % idKinds.length];
    for (const { writes, expired, start } of nights) {
      await collection.deleteMany({ t: { $lt: day(expired / 4) } });
      for (const { id, time, n, extra, site } of writes)
        await collection.replaceOne({ _id: idOf(id) }, { t: day(time / 4), n, site, [extra]: id }, { upsert: true });
      for (const row of await collection.find({ t: { $gte: day(start / 4) } }).toArray())
        expected.set(JSON.stringify(row._id), withoutNulls(row));
      await exporter(collection, lake)({ partition: { every: "1d", by }, keep: true, manifest, start: day(start / 4) });
      assertSameSet(await rowsIn(lake), [...expected.values()]);
      assert.equal(
        new Set(filesIn(lake, ".parquet").map((path) => JSON.stringify(typesOf(readOutside(path))))).size,
        1,
      );
    }
  }
  const nights = fc.array(night, { minLength: 4, maxLength: 6 });
  await fc.assert(fc.asyncProperty(nights, fc.boolean(), fc.constantFrom([], ["site"]), check), {
    ...property(14),
    endOnFailure: true,
  });
});

test("a decimal _id is the same row after a column has changed its scale", async () => {
  const rows = ["2.5", "3.125", "40"].map((text) => ({ _id: Decimal128.fromString(text), t: day(0) }));
  const write = exporter(await fill(rows), newFolder(), { keep: true, detect: "compare" });
  assert.deepEqual([(await write()).rows, (await write()).rows], [3, 3]);
});

test("what would lose or double an archived row is refused, and changes nothing", async () => {
  const [collection, lake] = [await fill(readings(100), { t: 1 }), newFolder()];
  const write = exporter(collection, lake, { keep: true });
  await write();
  await collection.deleteMany({ t: { $lt: day(5) } });
  const before = contentsOf(lake);
  const fast = accelerate(collection, { ...daily, keep: true });
  const cases = [
    [() => fast.find().project({ _id: 0 }).toParquet(lake), /leaves out "_id"/],
    [() => fast.find().project({ n: 1 }).toParquet(lake), /leaves out "t"/],
    [() => write({ schema: new Schema({ fields: { _id: Types.Int(), t: Types.Timestamp() } }) }), /leaves out "n"/],
    [() => write({ partition: { every: "7d" } }), /partitioned in another way/],
    [() => write({ partition: { every: "1d", by: "n", keepColumns: false } }), /keepColumns/],
    [() => fast.aggregate([{ $set: { _id: 1 } }]).toParquet(lake, daily), /two have the same/],
    [() => accelerate(collection).find().toParquet(`${lake}/one.parquet`, { keep: true }), /partitioned exports/],
  ];
  for (const [attempt, message] of cases) await assert.rejects(attempt, failsWith("INVALID_OPTION", message));
  assert.deepEqual(contentsOf(lake), before);
});

test("the command takes --keep and --dry-run", async () => {
  const [collection, folder] = [await fill(readings(100), { t: 1 }), newFolder()];
  const exported = async (...flags) => {
    const source = [CLI, "export", uri, "-d", "test", "-c", collection.collectionName];
    const result = await run(process.execPath, [...source, ...flags], { cwd: folder });
    assert.equal(result.status, 0, result.stderr);
    return result;
  };
  const lake = ["-o", "lake", "--every", "1d"];
  assert.match((await exported("-o", "a.csv", "--dry-run")).stdout, /^would write a.csv\n$/);
  assert.equal((await exported(...lake, "--dry-run")).stdout.match(/would write/g).length, 10);
  assert.deepEqual(contentsOf(folder), []);

  assert.match((await exported(...lake)).stderr, /0 partitions and 0 rows removed/);
  const later = [...lake, "--start", "2024-01-03T12:00:00Z"];
  assert.match((await exported(...later, "--keep")).stderr, /^100 rows .* 0 partitions and 0 rows removed/);
  const { stdout, stderr } = await exported(...later, "--dry-run");
  assert.deepEqual(stdout.match(/would \w+ lake.window=[\d-]+/g), [
    "would write lake/window=2024-01-03",
    "would remove lake/window=2024-01-01",
    "would remove lake/window=2024-01-02",
  ]);
  assert.match(stderr, /2 partitions and 25 rows would be removed/);
  assert.match((await exported(...later, "--quiet")).stderr, /2 partitions and 25 rows removed/);
});
