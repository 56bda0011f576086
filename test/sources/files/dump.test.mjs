import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { BSON } from "mongodb";
import { decodeAny, open, Schema, Types } from "xlr8-wasm";
import {
  days,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  openDump,
  readings,
  readOutside,
  tableOf,
  times,
  valuesOf,
  writeDump,
  writeFile,
} from "../../support/helpers.mjs";
import { sharedData } from "../../support/tools.mjs";

const data = await sharedData();
const corpus = () =>
  readdirSync(`${data.path}/bson-corpus`)
    .filter((name) => name.endsWith(".json"))
    .map((name) => JSON.parse(readFileSync(`${data.path}/bson-corpus/${name}`, "utf8")));

/** The document as the value of a field `v`. */
const wrapped = (hex) => {
  const bytes = Buffer.from(`00000000037600${hex}00`, "hex");
  bytes.writeInt32LE(bytes.length);
  return bytes;
};

test("a dump is streamed in pages, whatever their edges cut", async () => {
  const documents = readings(5000, 10, (index) => ({ pad: "x".repeat(index % 997 === 0 ? 200_000 : index % 50) }));
  const dump = await openDump(documents, { memoryLimitMb: 1, workers: 2 });
  assert.deepEqual(await dump.find().toArray(), documents);
  assert.deepEqual(await dump.find(days(2, 3)).sort({ _id: -1 }).skip(5).limit(2).project({ n: 1 }).toArray(), [
    { _id: 1494, n: 3 },
    { _id: 1493, n: 2 },
  ]);
  assert.deepEqual(idsOf(await dump.find().skip(4998).toArrow()), [4998, 4999]);
  assert.equal((await tableOf([])).numRows, 0);
});

test("a damaged dump is an error with the file and the offset, and leaves no output", async () => {
  const good = readFileSync(writeDump(times(100, (_id) => ({ _id, text: "abc" }))));
  const changed = (at, byte) => Buffer.from(good).fill(byte, at, at + 1);
  const cases = [
    [good.subarray(0, -3), "BAD_BSON", /ends in the middle.*offset 2772, after 99 whole/],
    [Buffer.concat([good, Buffer.from([1, 0])]), "BAD_BSON", /offset 2800/],
    [changed(28 * 50 + 3, 0x7f), "BAD_BSON", /over the limit of 64 MiB.*offset 1400/],
    [changed(28 * 50 + 4, 0x55), "BAD_BSON", /0x55 is not a type.*offset 1400, after 50 whole/],
  ];
  for (const [bytes, code, message] of cases) {
    const folder = newFolder();
    const cursor = (await open(writeFile("bad.bson", bytes))).find();
    await assert.rejects(
      cursor.toParquet(`${folder}/out.parquet`, { workers: 1 }),
      failsWith(code, message, /bad\.bson/),
    );
    assert.deepEqual(filesIn(folder), []);
  }
  await assert.rejects(open(newPath("absent.bson")), failsWith("IO", /absent\.bson/));
});

test("nesting past the limit is refused, not a stack overflow", async () => {
  const nested = (depth) => times(depth, Number).reduce((hex) => wrapped(hex).toString("hex"), "0500000000");
  for (const options of [{ workers: 0 }, { workers: 1, schema: new Schema({ fields: { other: Types.Int() } }) }]) {
    assert.equal(
      (await (await openDump([Buffer.from(nested(990), "hex")])).find().sort({ v: 1 }).toArrow(options)).numRows,
      1,
    );
    await assert.rejects(
      tableOf([Buffer.from(nested(3000), "hex")], options),
      failsWith("LIMIT_EXCEEDED", /1000 levels/),
    );
  }
});

test("every valid case of the BSON corpus survives Any and Parquet", data, async () => {
  const cases = corpus().flatMap((file) => file.valid ?? []);
  assert.ok(cases.length > 700);
  // Each field's value on its own, and each whole document as one value.
  const singles = cases.flatMap(({ canonical_bson, canonical_extjson }) => {
    const [[name, json], ...others] = Object.entries(JSON.parse(canonical_extjson));
    if (others.length > 0) return [];
    const bytes = Buffer.from(
      `00000000${canonical_bson.slice(8, 10)}7600${canonical_bson.slice(12 + 2 * Buffer.byteLength(name))}`,
      "hex",
    );
    bytes.writeInt32LE(bytes.length);
    return [{ bytes, json }];
  });
  const all = [
    ...singles,
    ...cases.map((one) => ({ bytes: wrapped(one.canonical_bson), json: JSON.parse(one.canonical_extjson) })),
  ];
  const path = newPath("corpus.parquet");
  await (await openDump(all.map(({ bytes }) => bytes)))
    .find()
    .toParquet(path, { schema: new Schema({ fields: { v: Types.Any() } }) });

  const canonical = (json) =>
    JSON.stringify(json, (name, value) => (name === "$numberDouble" ? `${1 / value} ${+value}` : value));
  for (const [index, row] of valuesOf(readOutside(path), "v").entries()) {
    const { bytes, json } = all[index];
    const text = row.document_value ?? row.array_value ?? row.ejson_value;
    const options = { promoteValues: false, bsonRegExp: true };
    if (text?.includes("$document") === false) {
      assert.deepEqual(JSON.parse(canonical(JSON.parse(text))), JSON.parse(canonical(json)));
    }
    const spelt = (value) => BSON.EJSON.stringify({ value }, { relaxed: false, ignoreUndefined: false });
    // The driver makes a DBRef of any document that looks like one; here it stays the document that it is.
    const viaBytes = (value) =>
      spelt(BSON.deserialize(BSON.serialize({ value }, { ignoreUndefined: false }), options).value);
    assert.equal(viaBytes(decodeAny(row, options)), viaBytes(BSON.deserialize(bytes, options).v), JSON.stringify(json));
  }
  const again = await (await open(path)).find().toArrow();
  assert.deepEqual(
    valuesOf(again, "v").map((row) => row.toJSON()),
    valuesOf(readOutside(path), "v").map((row) => row.toJSON()),
  );
});

test("every decode error of the corpus is an Xlr8Error, after which the worker still works", data, async () => {
  const cases = corpus().flatMap((file) =>
    (file.decodeErrors ?? []).map((one) => ({ ...one, key: file.test_key ?? "a" })),
  );
  assert.ok(cases.length > 70);
  let started = 0;
  await tableOf([{}], { workers: 1 });
  process.on("worker", () => started++);
  for (const { bson, description } of cases) {
    await assert.rejects(
      tableOf([Buffer.from(bson, "hex")], { workers: 1 }),
      (error) =>
        failsWith(/UTF-8/.test(description) && error.code !== "BAD_BSON" ? "TYPE_MISMATCH" : "BAD_BSON")(error),
      description,
    );
    assert.deepEqual(idsOf(await tableOf([{ _id: 1 }], { workers: 1 })), [1]);
  }
  assert.equal(started, 0);
});
