// A time series on a server, read from its buckets.
import assert from "node:assert/strict";
import fc from "fast-check";
import { BSON, Decimal128, Double, Long, ObjectId } from "mongodb";
import { accelerate, Schema, Types } from "xlr8-wasm";
import { anyFilter, matchable } from "../../support/filters.mjs";
import {
  assertRowsOfFind,
  assertSameSet,
  coldAndCached,
  collect,
  DAY,
  day,
  days,
  failsWith,
  property,
  times,
} from "../../support/helpers.mjs";
import { assertAsFind, readBuckets, seriesIn, timeseries } from "../../support/series.mjs";
import { useServer } from "../../support/server.mjs";

const { test, admin, connect, failing, watched, fill } = await useServer({ members: 1 });
const db = connect?.({ monitorCommands: true }).db("test");
const [major] = admin ? (await admin.command({ buildInfo: 1 })).versionArray : [];
const hourly = { timeseries: { ...timeseries, granularity: "hours" } };

const SITES = [{ site: "north", id: 1 }, { site: "south", id: 2, tags: ["a", "b"] }, "plain", undefined];
const NUMBERS = [(i) => i, (i) => new Double(i / 4), (i) => Long.fromInt(i), (i) => Decimal128.fromString(`${i}.5`)];
/** The first site has enough to fill a bucket, which is when servers before 8.0 compress one. */
const MEASUREMENTS = times(2400, (i) => ({
  t: day(0, i * 120_000 - (i % 5) * 150_000),
  m: SITES[i % 8 < 5 ? 0 : (i % 8) - 4],
  n: i,
  price: new Double((i * 37) % 1000 || -0),
  number: NUMBERS[(i >> 2) % 4](i),
  mixed: i < 2000 ? i % 2 === 0 : ["text", null, 7, { a: i }, [i]][(i >> 4) % 5],
  rare: i % 211 === 3 ? `word ${i}` : undefined,
  place: i % 50 === 9 ? undefined : { x: i, ...(i % 3 && { y: "k".repeat(i % 20) }), list: times(i % 3, (k) => k) },
  late: i > 2200 ? new ObjectId() : undefined,
})).map((measurement) => Object.fromEntries(Object.entries(measurement).filter(([, value]) => value !== undefined)));
const series = db && (await seriesIn(db, MEASUREMENTS, hourly));
const schemaOf = (fields) => new Schema({ timeField: "t", fields: { t: Types.Timestamp(), ...fields } });

test("buckets give the measurements of find(), with mixed types and missing fields", async () => {
  const { rows, reason, stats } = await assertAsFind(series, {});
  assert.equal(rows, MEASUREMENTS.length);
  assert.match(reason, /through (system\.buckets|rawData)/);
  assert.equal(stats.fetchedRows, rows);
  // Many pages, each with columns of its own that are then widened.
  await assertAsFind(series, {}, { memoryLimitMb: 2 });
  const names = ["m", "n", "price", "number", "mixed", "rare", "place", "late"];
  await assertAsFind(series, {}, { schema: schemaOf(Object.fromEntries(names.map((name) => [name, Types.Any()]))) });
});

test("a declared schema takes its own fields, and a mismatch is null or an error", async () => {
  const schema = schemaOf({ price: Types.Int(), mixed: Types.Bool(), "m.site": Types.String(), none: Types.Float() });
  const { stats } = await assertAsFind(series, { n: { $gte: 5 } }, { schema, onMismatch: "null" });
  assert.ok(stats.mismatches > 0);
  const strict = accelerate(series, { schema, snapshot: true }).find();
  await assert.rejects(strict.toArrow(), failsWith("TYPE_MISMATCH", /_id.*[0-9a-f]{24}/));
});

test("filters on the time, the meta field and other fields are applied exactly", async () => {
  const filters = [
    days(1, 2),
    { t: { $gt: MEASUREMENTS[700].t, $lte: MEASUREMENTS[900].t } },
    { t: MEASUREMENTS[41].t },
    { $or: [days(0, 0.2), days(2, 2.1)] },
    { "m.site": "south", ...days(1, 3) },
    { m: "plain" },
    { m: { $exists: false } },
    { "m.tags": { $elemMatch: { $gt: "a" } } },
    { $or: [{ "m.id": 2 }, { n: { $lt: 10 } }] },
    { number: { $gt: 1000.25, $type: "decimal" }, ...days(1, 3) },
    { rare: /^word 2/ },
    { rare: { $exists: false }, "place.list": 1, "m.site": { $ne: "south" } },
  ];
  for (const filter of filters) assert.ok((await assertAsFind(series, filter)).rows > 0, JSON.stringify(filter));
  for (const filter of [days(50, 51), { m: "nobody" }, { price: 0.5 }])
    assert.equal((await assertAsFind(series, filter)).rows, 0);
});

test("only the buckets that can match are fetched, and only the columns that are wanted", async () => {
  const wide = (i) => Object.fromEntries(times(12, (k) => [`v${k}`, Math.sin(i * 12 + k)]));
  const collection = await seriesIn(
    db,
    times(1600, (i) => ({ t: day(Math.floor(i / 400), i), m: i % 2, n: i, ...wide(i) })),
  );
  const fetched = async (filter, options) => (await assertAsFind(collection, filter, options)).stats.fetchedBytes;
  const all = await fetched({});
  assert.ok((await fetched(days(1, 2))) < all / 3);
  assert.ok((await fetched({ m: 1 })) < all / 1.5);
  assert.ok((await fetched({ n: { $lt: 300 } })) < all / 3);
  assert.ok((await fetched({ v1: { $gt: 0 } }, { schema: schemaOf({ v0: Types.Float() }) })) < all / 2);
  assert.ok((await fetched({}, { find: { projection: { v3: 1, m: 1 } } })) < all / 2);
});

test("projections give the fields in the server's order, and sorts and chunks the same rows", async () => {
  const projections = [
    { price: 1, m: 1, t: 1, n: 1 },
    { rare: 1, _id: 0 },
    { "place.y": 1, "place.x": 1, "m.site": 1 },
    { t: 0, mixed: 0 },
    { "place.x": 0, m: 0 },
  ];
  for (const projection of projections)
    for (const filter of [{ "m.id": 2 }, { ...days(1, 1.5), n: { $mod: [2, 0] } }])
      await assertAsFind(series, filter, { find: { projection } });
  await assertAsFind(series, days(1, 2), { find: { sort: { price: -1, n: 1 }, projection: { mixed: 1 } } });
  await assertAsFind(series, {}, { find: { sort: { n: -1 }, skip: 2300 } });
  const { stats } = await assertAsFind(series, days(0, 3), { find: { sort: { t: 1, n: 1 } }, chunk: "12h" });
  assert.equal(stats.chunks, 6);
});

test("dates outside 1970 to 2038 are found", async () => {
  const moments = [-8e15, -1e12 - 1234, -1e12, -5, 0, 5, 2 ** 31 * 1000 - 1, 2 ** 31 * 1000, 2 ** 32 * 1000 + 7, 8e15];
  const collection = await seriesIn(db, [{ t: day(0), m: 0 }]);
  const check = async (bounds) => {
    for (const moment of bounds)
      for (const operator of ["$lt", "$gte"]) await assertAsFind(collection, { t: { [operator]: new Date(moment) } });
  };
  await check([-5, 8e15]);
  await collection.insertMany(moments.map((moment, index) => ({ t: new Date(moment), m: index % 2 })));
  await check(moments);
  assert.equal((await assertAsFind(collection, {})).rows, moments.length + 1);
  const last = { t: { $lte: new Date(8.64e15), $gte: new Date(-8.64e15) } };
  assert.equal((await assertAsFind(collection, last, { used: "either" })).rows, moments.length + 1);
});

test("updated and deleted measurements are read as they now are", async () => {
  const collection = await seriesIn(db, MEASUREMENTS, hourly);
  await collection.updateMany({ "m.id": 2 }, { $set: { "m.site": "east" } });
  await collection.deleteMany({ m: "plain" });
  // Before 7.0 only the meta field can pick what is deleted.
  if (major >= 7) await collection.deleteMany({ n: { $mod: [3, 0] } });
  await collection.insertMany(MEASUREMENTS.slice(0, 40).map(({ _id, ...late }) => late));
  assert.ok((await assertAsFind(collection, {})).rows < MEASUREMENTS.length);
  assert.equal((await assertAsFind(collection, { "m.site": "south" })).rows, 5);
});

test("the server unpacks where only it can answer, and the plan says why", async () => {
  const collated = await seriesIn(db, MEASUREMENTS.slice(0, 99), { collation: { locale: "en", strength: 1 } });
  const numbered = new Map([
    ["10", 1],
    ["9", 2],
  ]);
  const cases = [
    [series, { $expr: { $gt: ["$n", 2390] } }, {}, /\$expr/],
    [series, { rare: { $ne: null } }, {}, /null/],
    [series, { $jsonSchema: { required: ["rare"] } }, {}, /\$jsonSchema/],
    [series, { m: "PLAIN" }, { collation: { locale: "en", strength: 1 } }, /collation/],
    [collated, { m: "PLAIN" }, {}, /collation/],
    [series, { m: "plain" }, { hint: { $natural: 1 } }, /hint/],
    [series, {}, { sort: { n: 1 }, limit: 5 }, /limit/],
    [series, days(0, 0.1), { projection: { twice: { $multiply: ["$n", 2] } } }, /computes/],
    [await seriesIn(db, [{ t: day(0), m: numbered }]), { m: numbered }, {}, /plan/],
  ];
  for (const [collection, filter, find, why] of cases) {
    const { reason, rows } = await assertAsFind(collection, filter, { find, used: false });
    assert.match(reason, why);
    assert.ok(rows > 0, reason);
  }
  await assertAsFind(collated, days(0, 0.1));
  await assertAsFind(await seriesIn(db, []), {}, { used: false });

  const view = await db.createCollection("view", { viewOn: series.collectionName, pipeline: [{ $match: { n: 3 } }] });
  for (const collection of [view, await fill([{ t: day(0) }])]) {
    assert.equal((await accelerate(collection).find().plan()).buckets, null);
    await assertRowsOfFind(accelerate(collection).find(), collection, {});
  }
});

test("buckets are read with no meta field, a read concern, and the driver's own cursor", async () => {
  const bare = await seriesIn(db, MEASUREMENTS.slice(0, 300), { timeseries: { timeField: "t" } });
  await assertAsFind(bare, { "m.id": 2 });
  const find = { readConcern: { level: "majority" }, comment: "mine" };
  for (const options of [find, { ...find, readPreference: "primaryPreferred" }]) {
    const { commands } = await assertAsFind(series, {}, { find: options, snapshot: false });
    const read = commands.find((command) => readBuckets([command]));
    assert.deepEqual([read.readConcern.level, read.comment], ["majority", "mine"]);
  }
});

test("rows from buckets are cached on request, with the fields that a later query needs", async () => {
  const schema = schemaOf({ n: Types.Int() });
  const expected = await series.find(days(0, 3)).toArray();
  const { collection, commands } = watched(series);
  await coldAndCached(
    (cache) => accelerate(collection, { cache, chunk: "1d" }).find(days(0, 3)),
    async (cursor) => assertSameSet(await collect(cursor.documents()), expected),
  );
  assert.ok(readBuckets(commands));
  await coldAndCached(
    (cache) => accelerate(collection, { cache, schema, chunk: "1d" }).find(days(0, 3), { sort: { price: 1, n: 1 } }),
    async (cursor) => {
      const sorted = expected.toSorted((a, b) => a.price - b.price || a.n - b.n);
      assert.deepEqual(
        Array.from((await cursor.toArrow()).getChild("n"), Number),
        sorted.map(({ n }) => n),
      );
    },
  );
});

/** A bucket for each of its 60 days, so that a small memory limit makes several replies of it. */
const daily = () =>
  seriesIn(
    db,
    times(3000, (i) => ({ t: day(0, Math.floor(i / 50) * DAY + i), n: i, text: `${Math.sin(i)}`.repeat(3) })),
  );

test("a lost cursor is read again from the bucket that it had reached", async () => {
  const collection = await daily();
  for (const options of [{}, { schema: schemaOf({ n: Types.Int(), text: Types.String() }) }]) {
    const cursor = accelerate(collection, { memoryLimitMb: 2, snapshot: true, ...options }).find({ n: { $ne: 7 } });
    const batches = cursor.batches();
    const first = (await batches.next()).value;
    const rest = await failing({ times: 2 }, { failCommands: ["getMore"], errorCode: 43 }, () => collect(batches));
    const numbers = [first, ...rest].flatMap((batch) => Array.from(batch.getChild("n"), Number));
    assert.deepEqual(
      numbers.sort((a, b) => a - b),
      times(3000, (i) => i).toSpliced(7, 1),
    );
    if (options.schema) assert.equal(cursor.stats.retries, 2);
  }
});

/** The collection, through a client whose replies of buckets pass through `change`. */
function tampered(collection, change) {
  const own = connect({ monitorCommands: true }).db("test");
  const command = own.command.bind(own);
  let replies = 0;
  own.command = async (body, options) => {
    const reply = await command(body, options);
    const bytes = options?.raw && Buffer.from(reply.cursor.buffer, reply.cursor.byteOffset, reply.cursor.length);
    const version = bytes ? bytes.indexOf("\x10version\0") : -1;
    if (version >= 0) await change(replies++, () => (bytes[version + 9] = 4));
    return reply;
  };
  return own.collection(collection.collectionName);
}

test("buckets of an unknown version are left to the server, whenever they turn up", async () => {
  const stored = await daily();
  const read = (collection) => accelerate(collection, { memoryLimitMb: 2, snapshot: true }).find();
  const everywhere = tampered(stored, (_, spoil) => spoil());
  assert.match((await assertAsFind(everywhere, {}, { used: false })).reason, /unknown version/);
  // The first reply is the planner's look at one bucket.
  for (const first of [1, 3]) {
    const collection = tampered(stored, (reply, spoil) => reply >= first && spoil());
    const cursor = read(collection);
    assert.equal((await cursor.toArrow()).numRows, 3000);
    assert.equal(cursor.stats.retries, first === 1 ? 0 : 1);
    assert.match((await cursor.plan()).buckets.reason, /unknown version/);
  }
  const streamed = read(tampered(stored, (reply, spoil) => reply >= 3 && spoil()));
  await assert.rejects(collect(streamed.documents()), failsWith("RESULT_CHANGED", /unknown version/));
});

test("a time series that is replaced after planning is not read under its old definition", async () => {
  const stored = await seriesIn(db, [{ t: day(0), m: 1 }]);
  const collection = tampered(stored, async (reply) => {
    if (reply > 0) return;
    await stored.drop();
    await db.createCollection(stored.collectionName, { timeseries: { timeField: "t", metaField: "other" } });
    await stored.insertOne({ t: day(1), other: 2, _id: 1 });
  });
  const [row, ...others] = (await accelerate(collection).find().toArrow()).toArray();
  assert.deepEqual([Object.keys(row.toJSON()).sort(), others], [["_id", "other", "t"], []]);
});

test("random filters and projections on random measurements give the rows of find()", async () => {
  const stretch = fc.tuple(matchable, fc.integer({ min: 1, max: 12 }), fc.constantFrom(undefined, 1, "a", { a: 2 }));
  const query = fc.tuple(
    anyFilter,
    fc.option(fc.tuple(fc.nat(200), fc.nat(200))),
    fc.constantFrom(undefined, undefined, { a: 1 }, { b: 1, t: 1, m: 1, _id: 0 }, { "a.a": 1, "a.b": 1 }, { a: 0 }),
  );
  const scenario = fc.tuple(
    fc.constantFrom("m", "m", "b"),
    fc.array(stretch, { minLength: 10, maxLength: 40, size: "max" }),
    fc.array(query, { minLength: 12, maxLength: 12 }),
  );
  let [fromBuckets, withRows] = [0, 0];
  await fc.assert(
    fc.asyncProperty(scenario, async ([metaField, stretches, queries]) => {
      const measurements = stretches
        .flatMap(([fields, length, m]) => times(length, () => ({ ...fields, ...(m && { m }) })))
        .map((fields, index) => ({ t: day(0, (index ^ 3) * 60_000), ...fields }));
      const collection = await seriesIn(db, measurements, { timeseries: { timeField: "t", metaField } });
      for (const [conditions, minutes, projection] of queries) {
        const range = minutes && {
          $gte: day(0, minutes[0] * 60_000),
          $lte: day(0, (minutes[0] + minutes[1]) * 60_000),
        };
        const filter = range ? { $and: [conditions, { t: range }] } : conditions;
        const refused = await collection
          .find(filter, { projection })
          .toArray()
          .then(() => undefined, String);
        if (refused)
          await assert.rejects(
            accelerate(collection, { snapshot: true }).find(filter, { projection }).toArrow(),
            `${refused} for ${BSON.EJSON.stringify(filter)}`,
          );
        if (refused) continue;
        const { used, rows } = await assertAsFind(collection, filter, { find: { projection }, used: "either" }).catch(
          (error) => assert.fail(`${BSON.EJSON.stringify([metaField, filter, projection])}\n${error.stack}`),
        );
        fromBuckets += used;
        withRows += used && rows > 0;
      }
    }),
    { ...property(6), endOnFailure: true },
  );
  assert.ok(fromBuckets > 20 && withRows > 5, `${fromBuckets} and ${withRows}`);
});
