// Partitioned exports that are run again, with no queue.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import fc from "fast-check";
import { accelerate, open, Schema, Types } from "xlr8-wasm";
import {
  assertSameSet,
  CLI,
  DAY,
  day,
  days,
  failsWith,
  filesIn,
  newPath,
  openDump,
  property,
  ROOT,
  readings,
  readOutside,
  run,
  times,
  typesOf,
} from "../../support/helpers.mjs";
import { assertPyarrowReads } from "../../support/lake.mjs";
import { useServer } from "../../support/server.mjs";
import { pythonReaders } from "../../support/tools.mjs";

const [standalone, replicaSet, python] = await Promise.all([useServer(), useServer({ members: 1 }), pythonReaders()]);
const { test } = standalone;
const MANIFEST = "_xlr8_manifest.json";
const filled = (index) => ({ site: `s${index % 2}` });
const withoutNulls = (document) =>
  Object.entries(document)
    .filter(([, value]) => value !== null)
    .sort();

/** Each call exports again, checks the rows and the schema, and tells which partitions' files are new. */
function lakeOf(collection, defaults = {}) {
  const folder = newPath("lake");
  const stamps = () =>
    new Map(
      (existsSync(folder) ? filesIn(folder, ".parquet") : []).map((path) => {
        const { ino, ctimeNs } = statSync(path, { bigint: true });
        return [path, `${ino} ${ctimeNs}`];
      }),
    );
  async function update({ filter = {}, ...options } = {}) {
    const [before, expected] = [stamps(), await collection.find(filter).toArray()];
    // The replica set's majority may be a moment behind its last write, which would cost a second read.
    await collection.db.collection("beat").insertOne({}, { writeConcern: { w: "majority" } });
    const cursor = accelerate(collection, { timeField: "t" }).find(filter);
    const result = await cursor.toParquet(folder, {
      partition: { every: "1d" },
      chunk: "2d",
      manifest: true,
      ...defaults,
      ...options,
    });
    assertSameSet((await (await open(folder)).find().toArray()).map(withoutNulls), expected.map(withoutNulls));
    assert.deepEqual(filesIn(folder), [join(folder, MANIFEST), ...result.files].sort());
    assert.equal(new Set(result.files.map((path) => JSON.stringify(typesOf(readOutside(path))))).size, 1);
    const written = [...stamps()].filter(([path, stamp]) => before.get(path) !== stamp);
    assert.deepEqual(
      [result.rows, cursor.stats.rows, result.filesWritten],
      [expected.length, expected.length, written.length],
    );
    const names = written.map(([path]) => relative(folder, dirname(path)).replace(/window=(2024-01-)?/, ""));
    return { ...result, ...cursor.stats, written: names };
  }
  return Object.assign(update, { folder });
}

for (const [name, server] of Object.entries({ "a standalone server": standalone, "a replica set": replicaSet })) {
  test(`on ${name}, a later run writes only what is new or changed, and removes what is gone`, python, async () => {
    const collection = await server.fill(readings(1000, 10, filled), { t: 1 });
    const update = lakeOf(collection, { partition: { every: "1d", by: "site" } });
    const check = async (written, removed, rowsOnReplicaSet) => {
      const result = await update();
      assert.deepEqual([result.written, result.filesRemoved], [written, removed]);
      const expected = server === replicaSet ? [rowsOnReplicaSet, "change-stream"] : [result.rows, null];
      assert.deepEqual([result.fetchedRows, result.freshness], expected);
    };
    assert.equal((await update()).written.length, 20);
    await check([], 0, 0);
    await collection.insertOne({ _id: 1000, t: day(10), n: 1, site: "s0" });
    await check(["11/site=s0"], 0, 101);
    await collection.updateOne({ _id: 251 }, { $set: { n: 99 } });
    await check(["03/site=s1"], 0, 200);
    await collection.updateOne({ _id: 0 }, { $set: { t: day(6) } });
    await check(["01/site=s0", "07/site=s0"], 0, 300);
    await collection.deleteMany(days(9, 10));
    await check([], 2, 1);
    assert.ok(!existsSync(join(update.folder, "window=2024-01-10")));
    await assertPyarrowReads(python, update.folder, collection);
  });
}

test("detect: counts reads only chunks whose count differs, and compare reads all", async () => {
  const collection = await standalone.fill(readings(1000), { t: 1 });
  const update = lakeOf(collection, { detect: "counts" });
  await update();
  await collection.deleteOne({ _id: 250 });
  const { written, fetchedRows, freshness } = await update();
  assert.deepEqual([written, fetchedRows, freshness], [["03"], 199, "counts"]);

  const watched = lakeOf(await replicaSet.fill(readings(1000), { t: 1 }), { detect: "compare" });
  await watched();
  const again = await watched();
  assert.deepEqual([again.written, again.fetchedRows], [[], 1000]);
  await assert.rejects(update({ detect: "guess" }), failsWith("INVALID_OPTION", /detect/));
});

test("a range that slides costs only its ends, and a collection made anew is read anew", async () => {
  const collection = await replicaSet.fill(readings(1000), { t: 1 });
  const update = lakeOf(collection);
  await update({ filter: days(0, 8) });
  const slid = await update({ filter: days(1.5, 9) });
  assert.deepEqual([slid.written, slid.filesRemoved, slid.fetchedRows], [["02", "09"], 1, 150 + 200]);
  await collection.drop();
  await collection.insertMany(readings(1000, 10, (index) => (index === 450 ? { n: -1 } : {})));
  assert.deepEqual((await update({ filter: days(1.5, 9) })).written, ["05"]);
});

test("a field or type that comes late is in every file, and goes again with its document", async () => {
  const collection = await replicaSet.fill(
    readings(600, 6, (index) => (index === 3 ? { rare: true } : {})),
    { t: 1 },
  );
  const update = lakeOf(collection);
  const typesAfter = async (written) => {
    const result = await update();
    assert.equal(result.written.length, written);
    return typesOf(readOutside(result.files[3]));
  };
  const first = await typesAfter(6);
  assert.equal(first.rare, "bool");
  await collection.insertOne({ _id: 600, t: day(6), n: "text", late: 1.5 });
  const second = await typesAfter(7);
  assert.deepEqual([second.n, "late" in second], ["any", true]);
  await typesAfter(0);
  await collection.deleteOne({ _id: 600 });
  assert.deepEqual(await typesAfter(6), first);
});

test("a sub-document on the edge of being a map does not make unchanged files change", async () => {
  const collection = await standalone.fill(
    readings(480, 6, (index) => ({ m: { [`k${index % 60}`]: 1 } })),
    { t: 1 },
  );
  const update = lakeOf(collection, { chunk: "3d" });
  assert.equal(typesOf(readOutside((await update()).files[0])).m, "any");
  assert.deepEqual((await update()).written, []);
});

test("any writes to times of any type leave each document there once, as in a fresh export", async () => {
  const date = fc.integer({ min: -2 * DAY, max: 6 * DAY }).map((offset) => day(0, offset));
  const edge = fc.tuple(fc.integer({ min: 0, max: 4 }), fc.constantFrom(0, -1)).map((parts) => day(...parts));
  const time = fc.oneof(
    { arbitrary: date, weight: 4 },
    edge,
    fc.constantFrom(null, "soon", undefined),
    fc.array(date, { maxLength: 3 }),
  );
  const write = fc.record({ _id: fc.nat(20), t: time, n: fc.constantFrom(1, 2, 2.5), gone: fc.nat(3) });
  const filter = fc.constantFrom({}, days(1, 4), { n: { $lt: 2 } }, { $or: [days(0, 1), { t: null }] });
  const rounds = fc.array(fc.array(write, { maxLength: 8 }), { minLength: 2, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(
      rounds,
      filter,
      fc.constantFrom("1d", "2d", undefined),
      fc.boolean(),
      async (rounds, filter, chunk, indexed) => {
        const collection = await replicaSet.fill(readings(12, 4), ...(indexed || chunk ? [{ t: 1 }] : []));
        const update = lakeOf(collection, { chunk, filter });
        let files;
        for (const writes of rounds) {
          for (const { _id, gone, ...fields } of writes) {
            if (gone === 0) await collection.deleteOne({ _id });
            else await collection.replaceOne({ _id }, fields, { upsert: true, ignoreUndefined: true });
          }
          ({ files } = await update({ filter }));
        }
        const fresh = newPath("fresh");
        const whole = await accelerate(collection, { timeField: "t" })
          .find(filter)
          .toParquet(fresh, { partition: { every: "1d" }, chunk: "999d" });
        assert.deepEqual(
          files.map((path) => relative(update.folder, path)),
          whole.files.map((path) => relative(fresh, path)),
        );
        assert.deepEqual(typesOf(readOutside(files[0])), typesOf(readOutside(whole.files[0])));
      },
    ),
    property(20),
  );
});

test("dates before 1970, and the first and last there are, each fall in one chunk", async () => {
  const far = [-8.64e15, -DAY - 1, -1, 0, 8.64e15].map((time, index) => ({ _id: -1 - index, t: new Date(time), n: 0 }));
  const collection = await replicaSet.fill([...readings(20, 2), ...far], { t: 1 });
  const update = lakeOf(collection, { chunk: undefined, partition: { every: "7d" } });
  assert.ok((await update()).chunks > 2);
  await collection.updateMany({ _id: { $in: [-1, -5] } }, { $set: { n: 1 } });
  assert.equal((await update()).written.length, 2);
});

test("an empty result leaves one file with the schema, until there are rows", async () => {
  const collection = await replicaSet.fill(readings(40, 4), { t: 1 });
  const schema = new Schema({ fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
  const update = lakeOf(collection, { schema });
  await update();
  await collection.deleteMany({});
  const { files, filesRemoved } = await update();
  assert.deepEqual(
    [Object.keys(typesOf(readOutside(files[0]))), files.length, filesRemoved],
    [["_id", "t", "n"], 1, 4],
  );
  await collection.insertOne({ _id: 1, t: day(2), n: 1 });
  assert.deepEqual((await update()).written, ["03"]);
});

test("a run that fails in a late chunk leaves the folder as it was", async () => {
  const collection = await standalone.fill(readings(600, 6), { t: 1 });
  const update = lakeOf(collection, {
    schema: new Schema({ fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } }),
  });
  await update();
  const contents = () => filesIn(update.folder).map((path) => [path, readFileSync(path, "hex")]);
  const before = contents();
  await collection.updateMany({}, { $inc: { n: 1 } });
  await collection.updateOne({ _id: 0 }, { $set: { n: "text" } });
  await assert.rejects(update(), failsWith("TYPE_MISMATCH"));
  assert.deepEqual(contents(), before);
});

test("missing and altered files, a damaged manifest and other options are all mended", async () => {
  const collection = await replicaSet.fill(readings(600, 6), { t: 1 });
  const update = lakeOf(collection);
  const { files } = await update();
  const manifest = join(update.folder, MANIFEST);
  const warnings = [];
  process.on("warning", ({ message }) => warnings.push(message));
  rmSync(files[1]);
  assert.equal((await (await open(update.folder)).find().toArrow()).numRows, 500);
  writeFileSync(files[4], "PAR1");
  assert.deepEqual((await update()).written, ["02", "05"]);
  assert.match(warnings.join(), /not as its export left it: window=2024-01-02/);

  writeFileSync(manifest, readFileSync(manifest, "utf8").replace('"rows":100', '"rows":101'));
  const mended = await update();
  assert.deepEqual([mended.written.length, /damaged/.test(mended.warnings[0])], [0, true]);
  assert.equal((await update({ compression: "snappy" })).written.length, 6);
  assert.deepEqual((await update({ partition: { by: "n" } })).filesRemoved, 6);
  writeFileSync(manifest, '{"format": 2}');
  await assert.rejects(update(), failsWith("UNSUPPORTED", /format 2/));
});

test("folders from before manifests, and from format 1, are read and updated", async () => {
  const documents = readings(30, 3);
  const dump = await openDump(documents);
  const partition = { every: "1d" };
  const folder = newPath("old");
  const { files } = await dump.find().toParquet(folder, { partition });
  assert.deepEqual(filesIn(folder), files);
  for (const [index, path] of files.entries()) renameSync(path, join(dirname(path), `xlr8-0000${index}.parquet`));
  assertSameSet(await (await open(folder)).find().toArray(), documents);
  writeFileSync(join(folder, ".notes"), "mine");
  const replaced = await dump.find().toParquet(folder, { partition, manifest: true });
  assert.deepEqual(
    [replaced.filesRemoved, filesIn(folder)],
    [3, [join(folder, ".notes"), join(folder, MANIFEST), ...files]],
  );
  await assert.rejects(dump.find().toParquet(dirname(folder), { partition }), failsWith("IO", /not an earlier export/));

  const stored = newPath("stored");
  cpSync(join(ROOT, "test/fixtures/data-set-format-1"), stored, { recursive: true });
  assertSameSet(await (await open(stored)).find().toArray(), documents);
  const grown = await (await openDump([...documents, { _id: 30, t: day(3), n: 0 }]))
    .find()
    .toParquet(stored, { partition });
  assert.deepEqual([grown.files.length, grown.filesWritten, grown.filesRemoved], [4, 1, 0]);
  assert.equal(JSON.parse(readFileSync(join(stored, MANIFEST))).rows, 31);
});

test("with no manifest, a local folder holds only Parquet, and a file that comes out the same is left alone", async () => {
  const collection = await standalone.fill(readings(300, 3), { t: 1 });
  const folder = newPath("plain");
  const update = () =>
    accelerate(collection)
      .find()
      .toParquet(folder, { partition: { every: "1d" } });
  const { files } = await update();
  const inodes = files.map((path) => statSync(path).ino);
  await collection.updateOne({ _id: 150 }, { $set: { n: 6 } });
  assert.equal((await update()).filesWritten, 1);
  assert.deepEqual(
    filesIn(folder).map((path, index) => statSync(path).ino === inodes[index]),
    [true, false, true],
  );
  assertSameSet(await (await open(folder)).find().toArray(), await collection.find().toArray());
});

test("the command sees an update in place though the cache holds the old rows, and stores no filter", async () => {
  const collection = await standalone.fill(readings(300, 3), { t: 1 });
  const cwd = newPath("cwd");
  mkdirSync(cwd);
  const source = [
    standalone.uri,
    "-d",
    "test",
    "-c",
    collection.collectionName,
    "--time-field",
    "t",
    "--filter",
    '{"n": {"$ne": "hunter2"}}',
  ];
  const xlr8 = async (...flags) => (await run(process.execPath, [CLI, "export", ...source, ...flags], { cwd })).stderr;
  await xlr8("-o", "cached.parquet");
  assert.match(await xlr8("--every", "1d", "-o", "lake"), /^300 rows.*3 written, 0 unchanged, 0 removed/);
  await collection.updateOne({ _id: 150 }, { $set: { n: -1 } });
  assert.match(await xlr8("--every", "1d", "-o", "lake"), /^300 rows.*1 written, 2 unchanged, 0 removed/);
  assertSameSet(await (await open(join(cwd, "lake"))).find().toArray(), await collection.find().toArray());
  assert.doesNotMatch(readFileSync(join(cwd, "lake", MANIFEST), "utf8"), /hunter2|127\.0\.0\.1/);
});

test("sorts, limits, projections and filters that cannot be cut give the rows of find()", async () => {
  const collection = await replicaSet.fill(readings(400, 4), { t: 1 });
  for (const [filter, options] of [
    [{}, { sort: { n: -1, _id: 1 }, skip: 30, limit: 200 }],
    [{}, { projection: { _id: 0, n: 1 } }],
    [{ $expr: { $gt: ["$n", 2] } }, {}],
  ]) {
    const folder = newPath("lake");
    for (const _id of times(2, (round) => (options.skip ? 6 + 7 * round : 3 + 7 * round))) {
      await collection.updateOne({ _id }, { $inc: { n: -7 } });
      await accelerate(collection, { timeField: "t" })
        .find(filter, options)
        .toParquet(folder, { partition: { every: "1d" }, chunk: "1d", manifest: true });
      assertSameSet(await (await open(folder)).find().toArray(), await collection.find(filter, options).toArray());
    }
  }
});
