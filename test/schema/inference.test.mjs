import assert from "node:assert/strict";
import fc from "fast-check";
import { Binary, BSON, Decimal128, Double, Long, UUID } from "mongodb";
import { accelerate, memoryStore, open, toDocuments } from "xlr8-wasm";
import { documents as anyDocuments } from "../support/arbitraries.mjs";
import {
  assertSameSet,
  coldAndCached,
  collect,
  day,
  days,
  failsWith,
  newPath,
  openDump,
  property,
  readings,
  readOutside,
  succeed,
  tableOf,
  times,
  typesOf,
  valuesOf,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";
import { pythonReaders } from "../support/tools.mjs";

const { test, fill, watched } = await useServer();
const python = await pythonReaders();
const reused = await fill?.([], { t: 1 });
const decimal = (text) => Decimal128.fromString(text);

/** A way to find these documents, each in a chunk of its own. */
async function finderOf(documents, options) {
  await reused.deleteMany({});
  await reused.insertMany(documents.map((document, _id) => ({ _id, t: day(_id), ...document })));
  return (cache) => accelerate(reused, { chunk: "1d", cache, ...options }).find(days(0, 99));
}

/** Their table, which must be the same cold and from the cache. */
async function chunked(documents, options) {
  const tables = [];
  await coldAndCached(await finderOf(documents, options), async (cursor) => tables.push(await cursor.toArrow()));
  const [cold, warm] = tables;
  assert.deepEqual([warm.schema.toString(), toDocuments(warm)], [cold.schema.toString(), toDocuments(cold)]);
  return cold;
}

test("each mix of types gets the narrowest column that is exact, across chunks", async () => {
  const uuid = new UUID();
  const mixes = [
    ["long", 1, Long.fromNumber(2 ** 40), null],
    ["double", 1, 0.5, Long.fromNumber(2 ** 53)],
    ["any", 0.5, Long.fromString("9007199254740993")],
    ["any", 1, "1"],
    ["any", { a: 1 }, 1],
    ["any", [1], 1],
    ["any", null],
    ["any", {}, null],
    ["uuid", uuid],
    ["any", uuid, new Binary(uuid.buffer, 3)],
    ["binData", new Binary(Buffer.from("x"))],
    ["decimal", decimal("0.004"), decimal("-86.250")],
    ["any", decimal("0.004"), decimal("-0.00"), decimal("7E+3"), decimal("NaN"), decimal("1E+60")],
  ];
  for (const [type, ...values] of mixes) {
    const table = await chunked(values.map((v) => ({ v })));
    assert.equal(typesOf(table).v, type, JSON.stringify(values));
    const spelt = (value) =>
      value?._bsontype === "Long" && type !== "any"
        ? String(value.toNumber())
        : value?._bsontype === "Long" || typeof value === "number"
          ? String(value)
          : BSON.EJSON.stringify(value);
    assert.deepEqual(
      toDocuments(table).map(({ v }) => spelt(v)),
      values.map(spelt),
    );
  }
});

test("a value that ends up in Any keeps the type it had before its column widened", async () => {
  const table = await chunked([
    { v: Long.fromNumber(1) },
    { v: new Double(2) },
    { v: null },
    {},
    { v: { z: 1, a: null } },
  ]);
  const set = valuesOf(table, "v").map(
    (row) => row && Object.entries(row.toJSON()).find(([, value]) => value !== null),
  );
  assert.deepEqual(set, [
    ["int64_value", 1n],
    ["float_value", 2],
    ["null_value", true],
    null,
    ["document_value", '{"z":{"$numberInt":"1"},"a":null}'],
  ]);
});

test("chunks that disagree are united", async () => {
  const table = await chunked([
    { tags: null, m: { p: 1 }, box: { items: [] } },
    { tags: ["oak"], m: { q: 2 }, box: { items: [{ sku: "z9" }] } },
  ]);
  assert.deepEqual(table.schema.fields.slice(2).map(String), [
    "tags: List<Utf8>",
    "m.p: Int64",
    "m.q: Int64",
    "box.items: List<Struct<{sku:Utf8}>>",
  ]);
  assert.deepEqual(
    toDocuments(table).map(({ tags, m, box }) => [tags, m, box.items]),
    [
      [null, { p: 1, q: null }, []],
      [["oak"], { p: null, q: 2 }, [{ sku: "z9" }]],
    ],
  );
});

test("a field in the last document gets its column, and nothing is fetched twice", async () => {
  const { collection, sent } = watched(
    await fill([...readings(20_000), { _id: -1, t: day(10), refund: 4.5, n: "late" }], { t: 1 }),
  );
  await coldAndCached(
    (cache) => accelerate(collection, { cache, chunk: "1d", memoryLimitMb: 1 }).find(days(0, 11)),
    async (cursor, cached) => {
      const batches = await collect(cursor.batches());
      assert.deepEqual(
        [...new Set(batches.map((batch) => JSON.stringify(typesOf(batch))))],
        ['{"_id":"long","t":"date","refund":"double","n":"any"}'],
      );
      assert.deepEqual(
        [
          batches.at(-1).getChild("refund").at(-1),
          cursor.stats[cached ? "cachedRows" : "fetchedRows"],
          sent("find").length,
        ],
        [4.5, 20_001, 11],
      );
    },
  );
});

test("a narrower range from the cache has the schema of its own rows", async () => {
  const fast = accelerate(
    await fill([
      { _id: 1, t: day(1), v: 1 },
      { _id: 2, t: day(2), v: "x", w: 1 },
    ]),
    { cache: { store: memoryStore(), freshness: "counts" } },
  );
  await fast.find(days(0, 5)).toArrow();
  const cursor = fast.find(days(0, 2));
  assert.deepEqual(
    [typesOf(await cursor.toArrow()), cursor.stats.fetchedRows],
    [{ _id: "long", t: "date", v: "long" }, 0],
  );
});

test("a map becomes one Any, and a wide record does not", async () => {
  const record = Object.fromEntries(times(300, (index) => [`f${index}`, index]));
  for (const count of [200, 3000]) {
    const documents = times(count, (index) => ({ byUser: { [`user${index}`]: index }, record }));
    const table = await tableOf(documents, { memoryLimitMb: 2 });
    assert.deepEqual([typesOf(table).byUser, table.numCols], ["any", 301]);
    assert.deepEqual(toDocuments(table), documents);
  }
});

const COUNT_ROWS = `
import sys, duckdb, polars, pyarrow.parquet
for path in sys.argv[1:]:
    print(len(pyarrow.parquet.read_table(path)), len(polars.read_parquet(path)), len(duckdb.read_parquet(path).fetchall()))`;

test("empty sub-documents make a Parquet file that others can read", python, async () => {
  const documents = [
    { _id: 0, t: day(0), opts: {}, list: [], deep: { inner: {} }, always: {} },
    { _id: 1, t: day(1), opts: null, list: [{}], deep: { inner: null }, always: {} },
  ];
  const paths = [];
  const check = async (cursor) => {
    paths.push(newPath("empty.parquet"));
    await cursor.toParquet(paths.at(-1));
    assert.deepEqual(toDocuments(readOutside(paths.at(-1))), documents);
  };
  await check((await openDump(documents)).find());
  await coldAndCached(await finderOf(documents), check);
  assert.equal(await succeed(python.path, ["-c", COUNT_ROWS, ...paths]), "2 2 2\n".repeat(3));
});

test("thousands of sparse columns come in small batches, and past the limit are refused", async () => {
  const sparse = (columns) => times(12_000, (index) => ({ [`f${index % columns}`]: index }));
  let set = 0;
  for await (const batch of (await openDump(sparse(1500))).find().batches({ memoryLimitMb: 64 })) {
    assert.ok(batch.numCols === 1500 && batch.numRows < 1000);
    set += batch.data.children.reduce((sum, column) => sum + column.length - column.nullCount, 0);
  }
  assert.equal(set, 12_000);
  await assert.rejects(tableOf(sparse(10_001)), failsWith("LIMIT_EXCEEDED", /10000 distinct fields/));
});

const NAMES = ["a", "b", "c", "a.b", "__proto__", "$date"];
const withoutNulls = (value) => {
  if (Array.isArray(value)) return value.map(withoutNulls);
  if (value?._bsontype === "Decimal128") return Number(String(value)) + 0;
  if (
    value?._bsontype === "Long" &&
    Number(value.toBigInt()) === value.toNumber() &&
    BigInt(value.toNumber()) === value.toBigInt()
  )
    return value.toNumber();
  if (value === null || typeof value !== "object" || Object.getPrototypeOf(value) !== Object.prototype) return value;
  const entries = Object.entries(value)
    .map(([name, child]) => [name, withoutNulls(child)])
    .filter(([, child]) => child !== null);
  return entries.length > 0 ? Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1))) : null;
};

test("random documents round-trip, and their schema depends on neither order, chunks nor workers", async () => {
  const check = async (random, flatten) => {
    const documents = random.map((document, _id) => ({ _id, t: day(_id), ...document }));
    const dump = await openDump(documents, { flatten });
    const exact = await dump.find().toArray();
    const bytes = (document) => BSON.EJSON.stringify(BSON.deserialize(BSON.serialize(document), { bsonRegExp: true }));
    assert.deepEqual(exact.map(bytes), documents.map(bytes));

    const whole = await dump.find().toArrow();
    // Columns make null and missing alike, and numbers of one value; nothing else may differ.
    assertSameSet(toDocuments(whole).map(withoutNulls), exact.map(withoutNulls));
    const path = newPath("random.parquet");
    await dump.find().toParquet(path);
    const others = [
      await chunked(random, { flatten, workers: 2 }),
      await (await open(path)).find().toArrow(),
      await dump.find().sort({ _id: -1 }).toArrow(),
    ];
    for (const other of others) {
      assert.equal(other.schema.toString(), whole.schema.toString());
      assertSameSet(toDocuments(other), toDocuments(whole));
    }
  };
  await fc.assert(
    fc.asyncProperty(fc.array(anyDocuments(...NAMES), { minLength: 1, maxLength: 5 }), fc.boolean(), check),
    property(200),
  );
});
