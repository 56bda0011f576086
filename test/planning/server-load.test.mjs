// By the profiler, a read examines at most twice the keys and documents of find(), plus the sample.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { ObjectId, UUID } from "mongodb";
import { accelerate } from "xlr8-wasm";
import { day, days, readings, times } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, db } = await useServer();
const ROWS = 60_000;
/** The sample, and the two ends of the collection that show its order. */
const SAMPLED = 2100;

async function examinedBy(read) {
  await db.collection("system.profile").drop();
  await db.createCollection("system.profile", { capped: true, size: 32 << 20 });
  await db.command({ profile: 2 });
  const result = await read();
  await db.command({ profile: 0 });
  const entries = await db.collection("system.profile").find().toArray();
  const sum = (name) => entries.reduce((total, entry) => total + (entry[name] ?? 0), 0);
  return { keys: sum("keysExamined"), documents: sum("docsExamined"), result };
}

async function compare(collection, filter, options, ours = {}) {
  const plain = await examinedBy(() => collection.find(filter, { ...options, raw: true }).toArray());
  const cursor = accelerate(collection, { timeField: "t", cache: false, ...ours }).find(filter, options);
  const fast = await examinedBy(() => cursor.toArrow());
  assert.equal(fast.result.numRows, plain.result.length);
  const said = `${JSON.stringify([filter, options]).slice(0, 200)}: ${fast.keys} keys for ${plain.keys}, ${fast.documents} documents for ${plain.documents}`;
  return { said, plain, fast, chunks: cursor.stats.chunks };
}

test("indexed queries", async () => {
  const collection = await fill(
    readings(ROWS, 100, (index) => ({
      device: index % 300,
      rank: (index * 7919) % ROWS,
      note: "x".repeat(index % 3 ? 200 : 1000),
    })),
    { t: 1 },
    { device: 1, t: 1 },
    { rank: 1 },
  );
  const covered = (field) => ({ projection: { [field]: 1, _id: 0 } });
  const cases = [
    [days(0, 100), covered("t")],
    [days(0, 100)],
    [days(10, 11)],
    [days(10, 14.5), covered("t")],
    [{ ...days(0, 100), n: 3 }],
    [{ t: { $in: times(100, (index) => day(index)) } }],
    [{ $or: [days(0, 10), days(40, 50), days(90, 100)] }],
    [{ ...days(0, 100), device: { $in: times(20, Number) } }],
    [{ ...days(0, 100), device: { $in: times(250, Number) } }],
    [{ device: 7 }],
    [{}, { sort: { t: 1 }, skip: ROWS - 100 }],
    [days(0, 100), { sort: { t: -1 }, skip: ROWS - 1000, limit: 100 }],
    [{}, { sort: { t: 1 } }],
    [{}, { sort: { rank: 1 }, ...covered("rank") }],
    [{ rank: { $gte: 100 } }, covered("rank")],
    [{ _id: { $gte: 100 } }],
  ];
  for (const [filter, options] of cases) {
    const { said, plain, fast } = await compare(collection, filter, options);
    assert.ok(fast.keys <= 2 * plain.keys + 100 && fast.documents <= 2 * plain.documents + SAMPLED, said);
  }
  assert.ok((await compare(collection, days(0, 100))).chunks > 1);
});

test("a collection scan is cut on _id only where _ids follow the order of storage", async () => {
  const hash = (index) => createHash("md5").update(String(index)).digest();
  const kinds = [
    [true, Number],
    [
      true,
      (index) =>
        new ObjectId(Buffer.concat([ObjectId.createFromTime(index >> 6).id.subarray(0, 4), hash(index).subarray(8)])),
    ],
    [false, (index) => new UUID(hash(index))],
    [false, (index) => hash(index).toString("hex")],
    [false, (index) => new ObjectId(hash(index).subarray(4))],
    [false, (index) => (index * 7919) % ROWS],
  ];
  for (const [isCut, idOf] of kinds) {
    const collection = await fill(
      readings(ROWS / 2, 100, (index) => ({ _id: idOf(index), note: "x".repeat(50) })),
      { t: 1 },
    );
    const { said, plain, fast, chunks } = await compare(collection, {});
    assert.equal(chunks > 1, isCut, String(idOf));
    assert.ok((isCut || fast.keys === 0) && fast.documents <= plain.documents + SAMPLED, said);
  }
});
