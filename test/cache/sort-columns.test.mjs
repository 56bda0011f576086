// A cached shard is sorted by its columns where it can be. That must give the order of the documents.
import assert from "node:assert/strict";
import fc from "fast-check";
import { BSON, Double, Long, ObjectId } from "mongodb";
import { accelerate, memoryStore, Schema, Types, toDocuments } from "xlr8-wasm";
import { coldAndCached, collect, day, days, idsOf, property, typesOf } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill } = await useServer();

// Either way gives the same rows, so only the calls into the core show which was taken.
const calls = { convert: 0, readShard: 0 };
WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(Instance, given) {
    const exports = { ...new Instance(...given).exports };
    for (const name of Object.keys(calls)) {
      const real = exports[name];
      exports[name] = (...parameters) => {
        calls[name]++;
        return real(...parameters);
      };
    }
    return { exports };
  },
});

/** The cursor's table, which must have been sorted with no shard turned back into documents. */
async function sortedByColumns(cursor) {
  Object.assign(calls, { convert: 0, readShard: 0 });
  const table = await cursor.toArrow();
  assert.deepEqual([cursor.stats.fetchedRows, calls.convert, calls.readShard > 0], [0, 0, true]);
  return table;
}

const orNull = (value) => fc.option(value, { freq: 8 });
const int = fc.oneof(
  fc.integer({ min: -2, max: 2 }),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((n) => Long.fromBigInt(n)),
);
const float = fc.oneof(
  fc.integer({ min: -2, max: 2 }),
  fc.oneof(fc.double(), fc.constantFrom(-0, 0, 1, Number.NaN, -Infinity)).map((value) => new Double(value)),
);
// Long beginnings in common, so that keys differ only past the bytes that are looked at first.
const text = fc
  .tuple(
    fc.constantFrom(0, 0, 11, 46, 47, 48, 200),
    fc.string({ unit: fc.constantFrom("a", "b", "\0", "\uFF5E", "😀"), maxLength: 14 }),
  )
  .map(([length, ending]) => "x".repeat(length) + ending);
const date = fc.oneof(fc.date({ noInvalidDate: true }), fc.constantFrom(day(1), new Date(-1)));
const id = fc
  .oneof(fc.uint8Array({ minLength: 12, maxLength: 12 }), fc.constant(new Uint8Array(12)))
  .map((bytes) => new ObjectId(bytes));
const some = (fields) => fc.record(fields, { requiredKeys: [], noNullPrototype: true });
const document = some({
  int: orNull(int),
  float: orNull(float),
  text: orNull(text),
  date: orNull(date),
  second: orNull(fc.integer({ min: -3, max: 3 }).map((seconds) => new Date(seconds * 1000))),
  m: orNull(some({ id: orNull(id), text: orNull(text) })),
});
const fields = {
  _id: Types.Int(),
  int: Types.Int(),
  float: Types.Float(),
  text: Types.String(),
  date: Types.Timestamp(),
  second: Types.Timestamp("s"),
  "m.id": Types.ObjectId(),
  "m.text": Types.String(),
};
const sorts = fc
  .uniqueArray(fc.tuple(fc.constantFrom(...Object.keys(fields).slice(1)), fc.constantFrom(1, -1)), {
    minLength: 1,
    maxLength: 3,
    selector: ([name]) => name,
  })
  .map((keys) => [...keys, ["_id", -1]]);
const PLAIN = /^(int|float|string|objectId|timestamp)/i;
const spelt = (documents) => documents.map((one) => BSON.EJSON.stringify(one));

test("random sorts over plain columns give the server's order, and its documents", async () => {
  const collection = await fill([], { t: 1 });
  const check = async (random, sort, schema) => {
    await collection.deleteMany({});
    await collection.insertMany(random.map((one, _id) => ({ _id, t: day(_id % 2), ...one })));
    const expected = await collection.find().sort(sort).toArray();
    const options = {
      schema,
      cache: { store: memoryStore(), freshness: "counts" },
      timeField: "t",
      chunk: "1d",
      workers: 0,
    };
    const find = (more) =>
      accelerate(collection, { ...options, ...more })
        .find(days(0, 2))
        .sort(sort);
    const cold = await find().toArrow();
    assert.deepEqual(idsOf(cold), idsOf(expected));
    // A key whose values are all null, or numbers of two kinds, may be inferred as no plain column.
    const types = typesOf(cold);
    const isPlain = schema || sort.every(([name]) => PLAIN.test(types[name]));
    const cached = isPlain ? await sortedByColumns(find()) : await find().toArrow();
    assert.deepEqual(spelt(toDocuments(cached)), spelt(toDocuments(cold)));
    if (!schema) return assert.deepEqual(spelt(await collect(find().documents())), spelt(expected));

    // Fewer columns than the shard has, in another order.
    const keys = new Schema({ fields: Object.fromEntries(sort.toReversed().map(([name]) => [name, fields[name]])) });
    assert.deepEqual(idsOf(await sortedByColumns(find({ schema: keys }))), idsOf(expected));
  };
  const documents = fc.array(document, { minLength: 5, maxLength: 60, size: "max" });
  await fc.assert(
    fc.asyncProperty(documents, sorts, fc.constantFrom(undefined, new Schema({ fields })), check),
    property(120),
  );
});

test("a key under an array, or of the type undefined, is not taken for null", async () => {
  const undefinedAt = (_id) => Buffer.from(`1100000010${"5f696400"}0${_id}00000006${"6100"}00`, "hex");
  const plain = [{ a: null }, {}, { a: 1 }].map((one, _id) => BSON.serialize({ _id, ...one }));
  const nested = [{ m: { a: 1 } }, { m: [] }, { m: null }, { m: 5 }, { m: [{ a: 0 }, { a: 2 }] }, { m: [1] }];
  for (const [documents, key] of [
    [[...plain, undefinedAt(3)], "a"],
    ...nested.slice(1).map((odd) => [[nested[0], {}, odd].map((one, _id) => ({ _id, ...one })), "m.a"]),
  ]) {
    const collection = await fill(documents);
    for (const schema of [undefined, new Schema({ fields: { _id: Types.Int(), [key]: Types.Int() } })]) {
      for (const sort of [
        { [key]: 1, _id: 1 },
        { [key]: -1, _id: -1 },
      ]) {
        const expected = idsOf(await collection.find().sort(sort).toArray());
        await coldAndCached(
          (cache) => accelerate(collection, { schema, cache, onMismatch: "null" }).find().sort(sort),
          async (cursor) => assert.deepEqual(idsOf(await cursor.toArrow()), expected),
        );
      }
    }
  }
});
