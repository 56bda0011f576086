import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Binary, BSON, Decimal128, Double, Long, ObjectId, Timestamp, UUID } from "mongodb";
import { open, Schema, Types } from "xlr8-wasm";
import { documents as randomDocuments, scalar } from "../../support/arbitraries.mjs";
import { archiveOf, bsonOf } from "../../support/archive.mjs";
import { day, failsWith, newFolder, property, times } from "../../support/helpers.mjs";
import { useServer } from "../../support/server.mjs";

const { test, db, admin } = await useServer();
const timeseries = { timeField: "at", metaField: "sensor" };
let made = 0;

/** Before 8.0 the server compresses a bucket only when it is full, at 1,000 measurements, and leaves the last as version 1. */
async function asBefore8(work) {
  const { version } = (await admin.command({ getParameter: 1, featureCompatibilityVersion: 1 }))
    .featureCompatibilityVersion;
  if (version !== "8.0") return work();
  const actAs = (series) => admin.command({ setFeatureCompatibilityVersion: series, confirm: true });
  await actAs("7.0");
  return work().finally(() => actAs(version));
}

async function series(...inserts) {
  const name = `series${made++}`;
  const collection = await db.createCollection(name, { timeseries: { ...timeseries, granularity: "hours" } });
  for (const measurements of inserts) await collection.insertMany(measurements, { forceServerObjectId: true });
  const raw = (from) => from.find({}, { raw: true }).toArray();
  const buckets = await raw(db.collection(`system.buckets.${name}`));
  return {
    buckets,
    versions: new Set(buckets.map((bucket) => BSON.deserialize(bucket, { bsonRegExp: true }).control.version)),
    found: await raw(collection),
  };
}

/** Any columns keep every type apart, so equal text is equal BSON. */
async function exactly(input, names, options) {
  const schema = new Schema({ fields: Object.fromEntries(names.map((name) => [name, Types.Any()])) });
  const collection = await open(input, { schema, ...options });
  const table = await collection.find().toArrow();
  const columns = names.map((name) => times(14, (child) => table.getChild(name).getChildAt(child).toArray()));
  return [await new Response(collection.find().toStream("jsonl")).text(), columns];
}

const wave = (index, size) => ((index * 2654435761) % 2 ** 31) % size;
const FIELDS = {
  constant: () => 7,
  counter: (i) => i,
  jumps: (i) => (wave(i, 2) ? -1 : 1) * 2 ** wave(i, 31),
  longs: (i) => Long.fromBigInt(BigInt(wave(i, 9) - 4) << BigInt(wave(i >> 4, 61))),
  prices: (i) => new Double((wave(i, 20_000) - 9000) / 10 ** ((i >> 6) % 9)),
  noise: (i) => new Double(i % 97 === 0 ? Number.NaN : i % 89 === 0 ? -0 : Math.sin(i)),
  flag: (i) => wave(i, 5) < 2,
  word: (i) => ["", "a", "ab", "\0x", "sixteen letters!", "more than sixteen letters", `é${i}`][wave(i >> 1, 7)],
  serial: (i) => `id-${1000 + i}`,
  decimal: (i) => Decimal128.fromString(`${wave(i, 1000) - 300}E-${(i >> 7) % 3}`),
  id: (i) =>
    new ObjectId(
      `${(0x65000000 + i * 3).toString(16)}aabbccdd${i < 500 ? "00" : "01"}${(0xfffe00 + i * 7).toString(16).slice(-6)}`,
    ),
  when: (i) => new Date(-5000 + i * i),
  stamp: (i) => new Timestamp({ t: 1 + (i >> 3), i: i % 8 }),
  bytes: (i) => (i % 300 < 200 ? new Binary(Buffer.from([i, 0, i >> 8])) : new UUID(Buffer.alloc(16, i >> 2))),
  rare: (i) => (i % 411 === 5 ? i : undefined),
  nulls: (i) => (i % 3 ? null : undefined),
  mixed: (i) => [1, "a", new Double(2.5), null, { a: i }, [i]][(i >> 3) % 6],
  place: (i) =>
    i % 50 === 9
      ? undefined
      : { x: i, ...(i % 4 && { deep: { y: new Double(i / 4), none: {} } }), list: [i, { z: "k" }] },
  list: (i) => times((i >> 5) % 4, (item) => item + i),
};
const NAMES = ["at", "sensor", ...Object.keys(FIELDS)];
const MEASUREMENTS = times(2300, (i) => ({
  at: day(0, i * 1000 - wave(i, 3) * 1500 + 9000),
  ...(i < 2200 && { sensor: { site: "north", id: 1 } }),
  ...Object.fromEntries(
    Object.entries(FIELDS)
      .map(([name, make]) => [name, make(i)])
      .filter(([, value]) => value !== undefined),
  ),
}));

test("buckets of every version give the server's measurements, from every kind of dump", async () => {
  const { buckets, versions, found } = await asBefore8(() => series(MEASUREMENTS));
  assert.deepEqual([...versions].sort(), [1, 2]);
  const expected = await exactly(bsonOf(found), NAMES);
  const metadata = JSON.stringify({ options: { timeseries }, type: "timeseries" });
  // Version 3 differs only in that its times need not be sorted.
  const version3 = buckets.map((bucket) => {
    const at = bucket.indexOf("version\0") + 8;
    return bucket[at] === 2 ? Buffer.from(bucket).fill(3, at, at + 1) : bucket;
  });
  for (const [name, bytes] of [
    ["system.buckets.m.bson", bsonOf(buckets)],
    ["m.bson.gz", gzipSync(bsonOf(version3))],
  ]) {
    const folder = newFolder();
    writeFileSync(`${folder}/${name}`, bytes);
    writeFileSync(`${folder}/m.metadata.json`, metadata);
    assert.deepEqual(await exactly(folder, NAMES, { memoryLimitMb: 2 }), expected, name);
    assert.deepEqual(await exactly(`${folder}/${name}`, NAMES), expected, name);
  }
  for (const storedAs of ["system.buckets.m", "m"]) {
    const archive = archiveOf([{ db: "iot", collection: "m", storedAs, options: { timeseries }, documents: buckets }]);
    assert.deepEqual(await exactly(archive, NAMES), expected);
  }
  assert.deepEqual(await exactly(bsonOf(buckets), NAMES, { timeseries }), expected);

  const guessed = await open(bsonOf(buckets), { timeseries: { timeField: "at", metaField: "meta" } });
  assert.equal(await guessed.countDocuments({ "meta.site": "north" }), 2200);
  assert.equal(await (await open(bsonOf(buckets), { timeseries: false })).countDocuments(), buckets.length);
});

test("measurements that came late are read from the buckets that this server writes", async () => {
  const [even, odd] = [0, 1].map((rest) => MEASUREMENTS.slice(0, 900).filter((_, index) => index % 2 === rest));
  const { buckets, found } = await series(even, odd);
  assert.deepEqual(await exactly(bsonOf(buckets), NAMES, { timeseries }), await exactly(bsonOf(found), NAMES));
});

test("random measurements survive the server's compression", async () => {
  const shape = fc.tuple(
    randomDocuments("a", "b"),
    fc.oneof(scalar, fc.constant(undefined)),
    fc.integer({ min: 1, max: 150 }),
  );
  let compressed = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(shape, { minLength: 8, maxLength: 30, size: "max" }), async (runs) => {
      const pattern = runs.flatMap(([document, c, length]) =>
        times(length, () => ({ ...document, ...(c !== undefined && { c }) })),
      );
      const { buckets, versions, found } = await series(
        times(1001, (i) => ({ at: day(0, i), ...pattern[i % pattern.length] })),
      );
      compressed += versions.has(2);
      const names = ["at", "a", "b", "c"];
      assert.deepEqual(await exactly(bsonOf(buckets), names, { timeseries }), await exactly(bsonOf(found), names));
    }),
    { ...property(12), endOnFailure: true },
  );
  assert.ok(compressed > 0);
});

test("a damaged bucket is an error, or is left out whole", async () => {
  const { buckets } = await series(times(2001, (i) => ({ at: day(0, i), v: i })));
  const changed = (name, value) => {
    const at = buckets[1].indexOf(`${name}\0`) + name.length + 1;
    return bsonOf([buckets[0], Buffer.from(buckets[1]).fill(value, at, at + 1), buckets[2]]);
  };
  const count = async (bytes, options) => (await open(bytes, options)).countDocuments();
  await assert.rejects(count(changed("count", 1)), failsWith("BAD_BSON", /control\.count.*after 1000 whole/));
  assert.equal(await count(changed("count", 1), { salvage: true }), 1001);
  await assert.rejects(count(changed("version", 4)), failsWith("UNSUPPORTED", /version 4/));
});
