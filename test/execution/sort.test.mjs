import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import fc from "fast-check";
import { Decimal128, ObjectId } from "mongodb";
import { accelerate, memoryStore, Schema, Types, toDocuments } from "xlr8-wasm";
import { documents as anyDocuments, number } from "../support/arbitraries.mjs";
import {
  coldAndCached,
  collect,
  day,
  days,
  failsWith,
  idsOf,
  newFolder,
  newPath,
  openDump,
  property,
  readings,
  runScript,
  times,
  writeDump,
  writeFile,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, watched, admin, uri, hosts } = await useServer();

const path = fc.constantFrom("a", "a", "b", "b", "a.a", "a.b", "b.a.b", "a.0", "a.1.b", "absent");
const sorts = fc
  .uniqueArray(fc.tuple(path, fc.constantFrom(1, -1)), { minLength: 1, maxLength: 3, selector: ([name]) => name })
  .map((keys) => [...keys, ["_id", 1]]);
const mixed = (minLength) =>
  fc.array(fc.oneof(anyDocuments("a", "b"), fc.record({ a: number, b: number })), {
    minLength,
    maxLength: 3 * minLength,
  });
const onlyId = new Schema({ fields: { _id: Types.Int() } });

/** Those of `ids` that the server refuses to sort, because their keys lie in two arrays. */
async function refusedAmong(collection, ids, sort) {
  try {
    // With one _id alone the server would not sort at all.
    await collection.find({ _id: { $in: [...ids, -1] } }, { projection: { _id: 1 }, sort }).toArray();
    return [];
  } catch {
    if (ids.length === 1) return ids;
    const halves = [ids.slice(0, ids.length >> 1), ids.slice(ids.length >> 1)];
    return (await Promise.all(halves.map((half) => refusedAmong(collection, half, sort)))).flat();
  }
}

// DuckDB takes seconds to start for each query, so its cases are few and large.
for (const [engines, runs, size] of [
  [["auto", "core"], 200, 20],
  [["duckdb", "core"], 6, 100],
]) {
  test(`random sorts over mixed values give the server's order, with merge: ${engines.join(" and ")}`, async () => {
    const collection = await fill([], { t: 1 });
    let [cases, compared] = [0, 0];
    const check = async (random, sort, schema) => {
      await collection.deleteMany({});
      await collection.insertMany(random.map((document, _id) => ({ _id, t: day(_id % 5), ...document })));
      const find = (cache) => accelerate(collection, { schema, chunk: "1d", cache }).find(days(0, 5)).sort(sort);
      // Each case runs on both engines, which take turns to be the one that reads the cache.
      const [cold, warm] = cases++ % 2 ? engines : engines.toReversed();
      const refused = await refusedAmong(collection, [...random.keys()], sort);
      if (refused.length > 0) {
        await assert.rejects(find(false).toArrow({ merge: cold }), failsWith("INVALID_SORT", /parallel arrays/));
        await collection.deleteMany({ _id: { $in: refused } });
      }
      const expected = idsOf(await collection.find().project({ _id: 1 }).sort(sort).toArray());
      await coldAndCached(find, async (cursor, cached) => {
        const merge = cached ? warm : cold;
        assert.deepEqual(idsOf(await cursor.toArrow({ merge })), expected, merge);
        assert.equal(cursor.stats.merge, merge === "auto" ? "core" : merge);
      });
      compared += expected.length;
    };
    await fc.assert(fc.asyncProperty(mixed(size), sorts, fc.constantFrom(undefined, onlyId), check), {
      ...property(runs),
      endOnFailure: engines.includes("duckdb"),
    });
    assert.ok(compared > runs * size * 0.75);
  });
}

test("the server is not asked to sort, so its limit is no matter, and a sort by time needs no merge", async (context) => {
  const main = await fill(readings(3000).reverse(), { t: 1 });
  const { collection, sent } = watched(main);
  const sorts = [
    [{ t: -1, n: 1 }, "chunks"],
    [{ t: 1 }, "chunks"],
    [{ n: -1, t: 1 }, "memory"],
  ];
  const orders = await Promise.all(sorts.map(([sort]) => main.find().sort(sort).toArray()));
  const limits = { internalQueryMaxBlockingSortMemoryUsageBytes: 10_000, allowDiskUseByDefault: false };
  for (const [name, value] of Object.entries(limits)) {
    const { was } = await admin.command({ setParameter: 1, [name]: value });
    context.after(() => admin.command({ setParameter: 1, [name]: was }));
  }
  await assert.rejects(main.find().sort({ n: 1 }).toArray(), { codeName: "QueryExceededMemoryLimitNoDiskUseAllowed" });

  for (const [index, [sort, strategy]] of sorts.entries()) {
    await coldAndCached(
      (cache) => accelerate(collection, { chunk: "1d", cache }).find(days(0, 10)).sort(sort),
      async (cursor) => {
        assert.deepEqual(idsOf(await cursor.toArrow()), idsOf(orders[index]));
        const plan = await cursor.plan();
        assert.deepEqual([plan.sort, plan.merge], [strategy, cursor.stats.merge]);
      },
    );
  }
  assert.deepEqual(
    sent("find").filter(({ sort }) => sort),
    [],
  );
});

test("a sort by time places undated documents and arrays as the server does", async () => {
  for (const odd of [
    [{ t: "text" }, {}, { t: /x/ }],
    [{ t: [day(1), day(8)] }, { t: [5, day(3)] }],
  ]) {
    const collection = await fill(
      [...readings(20), ...odd.map((document, index) => ({ _id: 100 + index, ...document }))],
      { t: 1 },
    );
    const fast = accelerate(collection, {
      timeField: "t",
      chunk: "2d",
      cache: { store: memoryStore(), freshness: "counts" },
    });
    for (const filter of [{}, days(2, 9)]) {
      for (const sort of [
        { t: 1, _id: 1 },
        { t: -1, _id: 1 },
      ]) {
        assert.deepEqual(
          idsOf(await fast.find(filter).sort(sort).toArrow()),
          idsOf(await collection.find(filter).sort(sort).toArray()),
        );
      }
    }
  }
});

test("a position that holds an empty array sorts before null", async () => {
  const collection = await fill([[null], [[]], [], [[0]]].map((a, _id) => ({ _id, a })));
  const sort = { "a.0": 1, _id: 1 };
  assert.deepEqual(idsOf(await accelerate(collection, { cache: false }).find().sort(sort).toArrow()), [1, 0, 2, 3]);
  assert.deepEqual(idsOf(await collection.find().sort(sort).toArray()), [1, 0, 2, 3]);
});

test("a parent's name stands for its children in the schema's order", async () => {
  const collection = await fill([
    { _id: 1, m: { a: 1, b: 2 } },
    { _id: 2, m: { a: 2, b: 1 } },
  ]);
  const schema = new Schema({ fields: { _id: Types.Int(), "m.b": Types.Int(), "m.a": Types.Int() } });
  const fast = accelerate(collection, { cache: false });
  assert.deepEqual(idsOf(await fast.find().sort({ m: 1 }).toArrow()), [1, 2]);
  assert.deepEqual(idsOf(await fast.find().sort({ m: 1 }).toArrow({ schema })), [2, 1]);
  assert.deepEqual(idsOf(await fast.find().sort({ m: 1 }).limit(1).toArrow({ schema })), [2]);
});

test("types, values and metadata come out of both engines unchanged", async () => {
  const documents = times(3000, (_id) => ({
    _id,
    a: -0,
    A: "x",
    far: new Date(8.64e15),
    id: new ObjectId(),
    price: Decimal128.fromString("-86.25"),
    any: _id % 2 ? [_id] : "s",
    key: -_id,
  }));
  const fields = {
    _id: Types.Int(),
    a: Types.Float(),
    A: Types.String(),
    far: Types.Timestamp(),
    id: Types.ObjectId({ as: "bytes" }),
    price: Types.Decimal(4, 2),
    any: Types.Any(),
    key: Types.Int(),
  };
  const dump = await openDump(documents, { schema: new Schema({ fields }), memoryLimitMb: 2 });
  const unsorted = await dump.find().toArrow();
  for (const merge of ["core", "duckdb"]) {
    const table = await dump.find().sort({ a: 1, key: 1 }).toArrow({ merge });
    assert.deepEqual(table.schema, unsorted.schema);
    assert.deepEqual(toDocuments(table), toDocuments(unsorted).reverse());
  }
});

test("ties keep the order of the file, whether all, some or none of the runs are merged twice", async () => {
  const documents = times(40_000, (_id) => ({ _id, key: (_id * 7919) % 101, pad: "x".repeat(100) }));
  const expected = idsOf(documents.toSorted((a, b) => a.key - b.key));
  const dump = await openDump(documents, { workers: 0 });
  for (const memoryLimitMb of [1, 2, 3, 4]) {
    const batches = await collect(dump.find().sort({ key: 1 }).batches({ merge: "core", memoryLimitMb }));
    assert.deepEqual(batches.flatMap(idsOf), expected, `${memoryLimitMb} MB`);
  }
});

test("a result past the limit goes to DuckDB, in several passes if need be, and leaves no temporary file", async () => {
  const count = 150_000;
  const documents = times(count, (_id) => ({
    _id,
    key: `k${(_id * 7919) % count}`,
    ...(_id === count - 1 && { rare: true }),
  }));
  const [dump, temporary] = [writeDump(documents), newFolder()];
  const output = await runScript(
    `import { open } from "xlr8-wasm";
    const dump = await open(${JSON.stringify(dump)}, { memoryLimitMb: 2 });
    for (const merge of ["auto", "core"]) {
      const cursor = dump.find().sort({ key: 1 });
      let [rows, last, ordered] = [0, "", true];
      for await (const batch of cursor.batches({ merge })) {
        for (const key of batch.getChild("key")) [rows, ordered, last] = [rows + 1, ordered && key > last, key];
      }
      console.log((await cursor.plan({ merge })).merge, cursor.stats.merge, rows, ordered);
    }
    for await (const batch of dump.find().sort({ key: 1 }).batches()) process.exit();`,
    { env: { ...process.env, TMPDIR: temporary } },
  );
  assert.equal(output, `duckdb duckdb ${count} true\ncore core ${count} true\n`);
  assert.deepEqual(readdirSync(temporary), []);
});

test("sorting, SQL and Parquet reach no host but the server, on any thread", async () => {
  const { collectionName } = await fill(readings(100), { t: 1 });
  const [log, parquet] = [newPath("log"), newPath("out.parquet")].map((path) => JSON.stringify(path));
  // fetch() and node:http both connect through this.
  const fence = writeFile(
    "fence.cjs",
    `const note = (line) => require("node:fs").appendFileSync(${log}, line + "\\n");
    const { prototype } = require("node:net").Socket;
    const { connect } = prototype;
    if (!require("node:worker_threads").isMainThread) note("worker");
    prototype.connect = function (...given) {
      const [{ host, port }] = given.flat();
      note(host + ":" + port);
      if (host + ":" + port !== "${hosts[0]}") throw new Error("unreachable");
      return connect.apply(this, given);
    };`,
  );
  const output = await runScript(
    `import { memoryStore, open } from "xlr8-wasm";
    const options = { collection: "${collectionName}", chunk: "2d", timeField: "t", workers: 1, cache: { store: memoryStore(), freshness: "counts" } };
    const server = await open("${uri}test", options);
    const cursor = server.find().sort({ n: -1 });
    await cursor.toParquet(${parquet}, { merge: "duckdb" });
    console.log(cursor.stats.merge, await (await open(${parquet})).countDocuments());
    console.log((await cursor.sql("select count(*) as c from result")).get(0).c, cursor.stats.cachedRows);
    await server.close();`,
    { env: { ...process.env, NODE_OPTIONS: `--require ${JSON.stringify(fence)}` } },
  );
  assert.equal(output, "duckdb 100\n100n 100\n");
  assert.deepEqual(new Set(readFileSync(JSON.parse(log), "utf8").trim().split("\n")), new Set([hosts[0], "worker"]));
});

test("where DuckDB cannot run, the core merges unless DuckDB was asked for", async () => {
  const cursor = (await openDump(readings(40_000), { memoryLimitMb: 1, workers: 0 })).find().sort({ _id: -1 });
  const kill = (worker) => worker.terminate();
  process.on("worker", kill);
  try {
    assert.deepEqual(
      (await collect(cursor.batches())).flatMap((batch) => idsOf(batch)),
      times(40_000, (index) => 39_999 - index),
    );
    assert.deepEqual([cursor.stats.merge, cursor.stats.warnings.length], ["core", 1]);
    await assert.rejects(cursor.toArrow({ merge: "duckdb" }), failsWith("WORKER_DIED"));
  } finally {
    process.off("worker", kill);
  }
});
