// Files that other people's tools wrote.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import { Table, tableToIPC } from "apache-arrow";
import { BSON } from "mongodb";
import { listCollections, open, Schema, Types } from "xlr8-wasm";
import { bsonOf } from "../../support/archive.mjs";
import { collect, failsWith, filesIn, newPath, readOutside } from "../../support/helpers.mjs";
import { sharedData } from "../../support/tools.mjs";

const data = await sharedData();
const at = (path) => `${data.path}/${path}`;
const restore = (path) => at(`mongo-tools/mongorestore/testdata/${path}`);
const read = async (input, options) => (await open(input, options)).find().toArray();
const hex = (documents) => documents.map((document) => Buffer.from(BSON.serialize(document)).toString("hex"));
const corpus = () => filesIn(at("bson-corpus"), ".json").map((path) => JSON.parse(readFileSync(path, "utf8")));

function decodeAll(bytes) {
  const documents = [];
  for (let at = 0; at < bytes.length; at += bytes.readInt32LE(at))
    documents.push(BSON.deserialize(bytes.subarray(at, at + bytes.readInt32LE(at)), { bsonRegExp: true }));
  return documents;
}

test("real dumps give what the driver's decoder gives", data, async () => {
  const paths = [".bson", ".bson.gz"].flatMap((ending) => filesIn(data.path, ending));
  assert.ok(paths.length > 20);
  for (const path of paths) {
    const expected = decodeAll(path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path));
    const cursor = (await open(path, { timeseries: false })).find();
    assert.deepEqual(hex(await cursor.toArray()), hex(expected), path);
    const parquet = newPath("real.parquet");
    await cursor.toParquet(parquet);
    assert.equal(readOutside(parquet).numRows, expected.length, path);
  }
});

test("real JSON gives what the driver's parser gives", data, async () => {
  const paths = [".json", ".json.gz"]
    .flatMap((ending) => filesIn(data.path, ending))
    .filter((path) => !path.endsWith("types.json"));
  assert.ok(paths.length > 50);

  for (const path of paths) {
    const text = String(path.endsWith(".gz") ? gunzipSync(readFileSync(path)) : readFileSync(path)).replace(
      /^\uFEFF/,
      "",
    );
    const parse = (json) => BSON.EJSON.parse(json, { relaxed: true, useBigInt64: true });
    const isLines = /^\{.*\}\s*\n\{/.test(text);
    const expected = isLines
      ? text
          .split("\n")
          .filter((line) => line.trim())
          .map(parse)
      : [parse(text)].flat();
    assert.deepEqual(hex(await read(path)), hex(decodeAll(bsonOf(expected))), path);
  }
  const [shell] = await read(at("mongo-tools/test/qa-tests/jstests/import/testdata/types.json"));
  assert.equal(Object.keys(shell).length, 26);
  assert.deepEqual(
    [shell.date_type, shell.int32_hex, shell.NaN, shell.regex_type],
    [new Date(45), 0x123, Number.NaN, /\./],
  );
});

test("each pair of a dump and its export gives equal tables", data, async () => {
  const pairs = ["sample_analytics/accounts", "sample_analytics/customers", "sample_mflix/theaters"].map((name) => [
    `atlas-sample/dump/${name}.bson`,
    `atlas-sample/${name}.json`,
  ]);
  pairs.push(["bson", "json"].map((ending) => `mongo-tools/bsondump/testdata/sample.${ending}`));
  const rows = [];
  for (const pair of pairs) {
    // In one batch each, since the two are not cut at the same rows.
    const whole = async (path) =>
      new Table(await collect((await open(at(path))).find().sort({ _id: 1 }).batches({ batchRows: 10_000 })));
    const [dump, json] = await Promise.all(pair.map(whole));
    assert.deepEqual(tableToIPC(json), tableToIPC(dump), pair[0]);
    rows.push(dump.numRows);
  }
  assert.deepEqual(rows, [1746, 500, 1564, 4]);
});

test("Compass's three forms hold the same values", data, async () => {
  const form = (name) => at(`compass/all-bson-types.exported.${name}.ejson`);
  const expected = BSON.EJSON.parse(readFileSync(form("canonical"), "utf8"), { relaxed: false });
  const plain = hex(decodeAll(Buffer.from(BSON.serialize(expected[0]))));
  for (const name of ["canonical", "default"]) assert.deepEqual(hex(await read(form(name))), plain, name);
  // The relaxed form was written through a double, which rounded one number in the file itself.
  const [{ long, ...relaxed }] = await read(form("relaxed"));
  const [{ long: _, ...others }] = await read(form("canonical"));
  assert.deepEqual(relaxed, others);
  assert.equal(String(long), /"long": (\d+)/.exec(readFileSync(form("relaxed"), "utf8"))[1]);
});

test("the JSON of the BSON corpus parses to its bytes, and its parse errors are refused", data, async () => {
  const schema = new Schema({ fields: { v: Types.Any() } });
  const asAny = async (bytes) => (await (await open(bytes, { schema })).find().toArrow()).toArray().map(String);
  const cases = corpus().flatMap((file) => file.valid ?? []);
  const pairs = cases.flatMap((one) =>
    [one.canonical_extjson, one.degenerate_extjson]
      .filter((json) => json && !one.lossy)
      .map((json) => [json, one.canonical_bson]),
  );
  assert.ok(pairs.length > 1000);
  const wrapped = (hex) =>
    Buffer.from(`${Buffer.from(Int32Array.of(hex.length / 2 + 8).buffer).toString("hex")}037600${hex}00`, "hex");
  assert.deepEqual(
    await asAny(Buffer.from(pairs.map(([json]) => `{"v": ${json}}`).join("\n"))),
    await asAny(Buffer.concat(pairs.map(([, hex]) => wrapped(hex)))),
  );
  for (const { bson_type, parseErrors = [] } of corpus()) {
    for (const { string } of parseErrors) {
      const json = bson_type === "0x13" ? JSON.stringify({ d: { $numberDecimal: string } }) : string;
      // Old exports write dates so.
      if (json !== '{"a" : {"$date" : 42}}') await assert.rejects(read(Buffer.from(json)), failsWith("BAD_JSON"), json);
    }
  }
});

test("every collection of the real archives and dump folders reads", data, async () => {
  const counts = async (input) => {
    const all = {};
    for (const { database, collection } of await listCollections(input))
      all[`${database}.${collection}`] = await (await open(input, { database, collection })).countDocuments();
    return all;
  };
  assert.deepEqual(await counts(restore("testdirs")), { "db1.c1": 100, "db1.c2": 0 });
  assert.deepEqual(await counts(restore("specialcharacter")), { "db1.cafés": 1 });
  assert.deepEqual(await counts(restore("prelude_test/prelude_gzip")), { "test.foo": 1 });
  assert.deepEqual(await counts(restore("test.bar.archive")), { "admin.system.version": 1, "test.bar": 1 });
  assert.deepEqual(await counts(restore("dump-w-oplog.archive")), {
    ".oplog": 18,
    "admin.system.version": 1,
    "test.foo": 25,
  });
  assert.deepEqual(await counts(restore("timeseries_tests/dump.archive")), {
    "admin.system.version": 1,
    "admin.system.views": 0,
    "timeseries_test.foo_ts": 1000,
  });
});

test("real time-series dumps give measurements", data, async () => {
  const buckets = restore("timeseries_tests/ts_dump/timeseries_test/system.buckets.foo_ts.bson");
  const measurements = await read(restore("timeseries_tests/ts_dump"));
  assert.equal(measurements.length, 1000);
  const expected = decodeAll(readFileSync(buckets)).flatMap(({ meta, data }) =>
    Object.keys(data.ts).map((row) => ({
      meta,
      ...Object.fromEntries(Object.entries(data).map(([name, column]) => [name, column[row]])),
    })),
  );
  assert.deepEqual(measurements, expected);
  assert.deepEqual(await read(buckets), expected);
  assert.deepEqual(await read(readFileSync(buckets)), expected);
  assert.equal((await read(restore("timeseries_tests/ts_dump_with_oplog"))).length, 1294);
});
