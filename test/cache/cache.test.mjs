// The cache on a standalone server: keys, ranges, counts, damage and upkeep.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { cpSync, existsSync, readFileSync, rmSync, statSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Long, MongoClient, ObjectId } from "mongodb";
import {
  accelerate,
  cacheStats,
  clearCache,
  diskStore,
  memoryStore,
  open,
  Schema,
  Types,
  toDocuments,
} from "xlr8-wasm";
import { startMongod } from "../../scripts/mongod.mjs";
import { FIXTURE } from "../support/cache-fixture.mjs";
import {
  assertRowsOfFind,
  assertSameSet,
  collect,
  day,
  days,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  readings,
  succeed,
  times,
  writeFile,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";
import { mongodBinary } from "../support/tools.mjs";

const { test, fill, db, client, connect, watched, metrics } = await useServer();

const documents = () => readings(1000, 10, (index) => ({ m: { a: index % 3, b: `b${index}` } }));
const fields = { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int(), "m.a": Types.Int(), "m.b": Types.String() };
const schema = new Schema({ timeField: "t", fields });

/** Reads through one cache, checks the rows against the driver's, and tells how many were fetched. */
function reader(collection, options = {}) {
  const fast = accelerate(collection, {
    timeField: "t",
    cache: { store: memoryStore(), freshness: "counts" },
    ...options,
  });
  return async (filter, more) => (await assertRowsOfFind(fast.find(filter), collection, filter, more)).fetchedRows;
}

for (const [label, indexes] of [
  ["an index", [{ t: 1 }]],
  ["no index", []],
]) {
  test(`only the gaps are fetched, with ${label}`, async () => {
    for (const options of [{ schema }, {}]) {
      const read = reader(await fill(documents(), ...indexes), options);
      const filters = [
        days(3, 6),
        days(4, 5),
        days(4, 7),
        days(1, 9),
        { t: { $gt: day(1), $lte: day(8) } },
        {},
        days(0, 20),
      ];
      const fetched = [];
      for (const filter of filters) fetched.push(await read(filter));
      assert.deepEqual(fetched, [300, 0, 100, 400, 0, 200, 0]);
    }
  });

  test(`counts see inserts and deletes, and new rows at the head keep the history, with ${label}`, async () => {
    const collection = await fill(documents(), ...indexes);
    const read = reader(collection);
    await read(days(0, 5));
    await read(days(0, 20));
    await collection.insertOne({ _id: 1000, t: day(11) });
    assert.equal(await read(days(0, 20)), 1);
    await collection.deleteOne({ _id: 5 });
    await collection.insertOne({ _id: 1001, t: day(7) });
    assert.equal(await read(days(0, 20)), 1000);
    assert.equal(await read(days(0, 20)), 0);
  });
}

test("another sort, fewer columns, other types, or start and end fetch nothing", async () => {
  const collection = await fill(documents(), { t: 1 });
  const few = new Schema({ fields: { "m.b": Types.Any(), n: Types.Float() } });
  for (const first of [{ schema }, {}]) {
    const fast = accelerate(collection, { timeField: "t", cache: { store: memoryStore(), freshness: "counts" } });
    await fast.find(days(0, 10)).toArrow(first);
    const variants = [
      [{ sort: { "m.a": -1, _id: 1 } }, first],
      [{ projection: { n: 1, _id: 0 } }, first],
      [{}, { schema: few }],
      [{}, { ...first, flatten: false }],
      [{}, { ...first, start: day(2), end: day(3) }],
    ];
    for (const [find, options] of variants) {
      const cursor = fast.find(days(0, 10), find);
      const table = await cursor.toArrow(options);
      assert.equal(cursor.stats.fetchedRows, 0, JSON.stringify(find));
      assert.deepEqual(toDocuments(table), toDocuments(await cursor.toArrow({ ...options, cache: false })));
    }
  }
});

test("more columns than were cached are fetched, and a cached mismatch is still an error", async () => {
  const collection = await fill([...documents(), { _id: -1, t: day(1), n: "x" }], { t: 1 });
  const fast = accelerate(collection, { cache: { store: memoryStore(), freshness: "counts" } });
  const narrow = new Schema({ fields: { n: Types.Int() } });
  for (let pass = 0; pass < 2; pass++) {
    const cursor = fast.find(days(0, 10));
    await cursor.toArrow({ schema: narrow, onMismatch: "null" });
    assert.deepEqual([cursor.stats.mismatches, cursor.stats.cachedRows], [1, pass * 1001]);
  }
  await assert.rejects(fast.find(days(0, 10)).toArrow({ schema: narrow }), failsWith("TYPE_MISMATCH", /_id -1/));
  await fast.find(days(0, 10)).project({ n: 1 }).toArrow();
  assert.equal((await assertRowsOfFind(fast.find(days(0, 10)), collection, days(0, 10))).cachedRows, 0);
});

test("only the shards and columns that are needed are read", async () => {
  const inner = memoryStore();
  const reads = [];
  const store = {
    ...inner,
    get(key, range) {
      if (key.endsWith(".parquet")) reads.push([key, range.length]);
      return inner.get(key, range);
    },
  };
  const fast = accelerate(
    await fill(
      readings(1000, 10, () => ({ pad: `${Math.random()}${Math.random()}` })),
      { t: 1 },
    ),
    { chunk: "1d", cache: { store, freshness: "counts" } },
  );
  await fast.find(days(0, 10)).toArrow();
  await fast.find(days(2, 4)).toArrow({ schema: new Schema({ fields: { n: Types.Int() } }) });
  assert.equal(new Set(reads.map(([key]) => key)).size, 2);
  const sizes = (await inner.list("v1/"))
    .filter(({ key }) => reads.some(([read]) => read === key))
    .map(({ size }) => size);
  assert.ok(reads.reduce((sum, [, length]) => sum + length, 0) < (sizes[0] + sizes[1]) / 3);
});

test("only the manifests that may matter are read again, and spans that others add or remove are noticed", async () => {
  const [dir, collection] = [newFolder(), await fill(readings(1000), { t: 1 })];
  const inner = diskStore(dir);
  let manifests = 0;
  const get = (key, range) => {
    if (key.endsWith(".json")) manifests++;
    return inner.get(key, range);
  };
  // Another store object stands for another process.
  const [ours, theirs] = [{ ...inner, get }, { ...inner }].map((store) =>
    reader(collection, { cache: { store, freshness: "counts" } }),
  );
  for (const from of [0, 2, 4, 6]) assert.equal(await ours(days(from, from + 1)), 100);
  manifests = 0;
  assert.deepEqual([await ours(days(2, 3)), manifests], [0, 1]);
  assert.deepEqual([await theirs(days(8, 9)), await ours(days(8, 9))], [100, 0]);
  await clearCache({ dir });
  assert.deepEqual([await ours(days(2, 3)), await theirs(days(2, 3))], [100, 0]);
});

test("filters that differ only in a BSON type are different entries", async () => {
  const id = new ObjectId();
  const values = [
    id,
    String(id),
    1,
    "1",
    true,
    day(1),
    +day(1),
    day(1).toISOString(),
    Long.fromString("9007199254740993"),
    2 ** 53,
    { a: 1, b: 2 },
    { b: 2, a: 1 },
    /a/,
    /a/i,
    null,
  ];
  const read = reader(await fill([...values, "a", "A"].map((site) => ({ site }))), {
    cache: { store: memoryStore(), freshness: "trust" },
  });
  for (const site of values) assert.ok((await read({ site })) > 0);
  for (const site of values) assert.equal(await read({ site }), 0);
});

test("another collection, database, server or user never gets these rows", async () => {
  const other = await startMongod((await mongodBinary()).path);
  const elsewhere = new MongoClient(other.uri);
  try {
    const cache = { dir: newFolder(), freshness: "trust" };
    const collections = [
      db.collection("same"),
      db.collection("different"),
      client.db("another").collection("same"),
      elsewhere.db("test").collection("same"),
    ];
    for (const [_id, collection] of collections.entries()) {
      await collection.insertOne({ _id });
      assert.deepEqual(idsOf(await accelerate(collection, { cache }).find().toArrow()), [_id]);
    }
    for (const username of ["ann", "bob"]) {
      await db.command({ createUser: username, pwd: "hunter2", roles: ["read"] });
      const collection = connect({ auth: { username, password: "hunter2" }, authSource: "test" })
        .db("test")
        .collection("same");
      assert.equal(await reader(collection, { cache, timeField: undefined })({}), 1);
    }
    for (const path of filesIn(cache.dir)) assert.doesNotMatch(readFileSync(path, "latin1"), /hunter2/);

    await elsewhere.close();
    await other.stop();
    const offline = await open(`${other.uri}test?serverSelectionTimeoutMS=200`, { collection: "same", cache });
    const cursor = offline.find().sort({ _id: 1 }).limit(5);
    assert.deepEqual([idsOf(await cursor.toArrow()), cursor.stats.freshness], [[3], "trust"]);
    await offline.close();
  } finally {
    await Promise.all([elsewhere.close(), other.stop()]);
  }
});

test("a collection that is made anew with as many rows is fetched anew", async () => {
  const collection = await fill([{ _id: 1 }]);
  const read = reader(collection);
  await read({});
  await collection.drop();
  await collection.insertOne({ _id: 2 });
  assert.equal(await read({}), 1);
});

test("with no index, many spans are counted in one scan", async () => {
  const read = reader(await fill(documents()));
  for (let number = 1; number <= 5; number++) await read(days(0, number));
  const before = (await metrics()).queryExecutor.scannedObjects;
  await read(days(0, 5));
  // The other thousand are the oracle's.
  assert.equal((await metrics()).queryExecutor.scannedObjects - before, 2000);
});

test("trust asks the server nothing, and maxAge bounds it", async () => {
  const main = await fill(documents(), { t: 1 });
  const { collection, commands } = watched(main);
  const fast = accelerate(collection, { cache: { store: memoryStore(), freshness: "trust" } });
  await fast.find(days(0, 10)).toArrow();
  await main.deleteMany({});
  commands.length = 0;
  assert.deepEqual([(await fast.find(days(0, 10)).toArrow({ cache: { maxAge: "1h" } })).numRows, commands], [1000, []]);
  await sleep(20);
  assert.equal((await fast.find(days(0, 10)).toArrow({ cache: { maxAge: 10 } })).numRows, 0);
});

test("answers that are not fixed are not cached", async () => {
  const collection = await fill(documents());
  const view = await db.createCollection("recent", {
    viewOn: collection.collectionName,
    pipeline: [{ $match: { $expr: { $lt: ["$t", "$$NOW"] } } }],
  });
  const store = memoryStore();
  const queries = [
    [collection, { $expr: { $lt: ["$t", "$$NOW"] } }],
    [collection, { $expr: { $lt: [{ $rand: {} }, 2] } }],
    [collection, { $where: "true" }],
    [view, {}],
  ];
  for (const [source, filter] of queries) await reader(source, { cache: { store, freshness: "counts" } })(filter);
  assert.deepEqual(await store.list("v1/"), []);
});

test("read and write can each be turned off", async () => {
  const read = reader(await fill(documents()));
  const fetched = [];
  for (const cache of [{ write: false }, {}, { read: false }, { write: false }])
    fetched.push(await read({}, { cache }));
  assert.deepEqual(fetched, [1000, 1000, 1000, 0]);
});

test("an interrupted run resumes from its finished chunks, and leaves no half-written span", async () => {
  const [collection, dir] = [await fill(documents(), { t: 1 }), newFolder()];
  const abort = new AbortController();
  const onProgress = ({ chunksDone }) => chunksDone === 4 && abort.abort();
  await assert.rejects(
    accelerate(collection, { chunk: "1d", cache: { dir, freshness: "counts" } })
      .find(days(0, 10))
      .toArrow({ signal: abort.signal, onProgress }),
    failsWith("ABORTED"),
  );
  assert.equal(filesIn(dir, ".parquet").length, 4);
  assert.equal(await reader(collection, { cache: { dir, freshness: "counts" } })(days(0, 10)), 600);
});

test("a damaged shard or manifest is fetched again, and only that one", async () => {
  const flip = (path, at) =>
    writeFileSync(
      path,
      readFileSync(path).map((byte, index, all) => (index === Math.floor(all.length * at) ? byte ^ 1 : byte)),
    );
  const damages = [
    rmSync,
    (path) => truncateSync(path, 50),
    (path) => flip(path, 0.1),
    (path) => flip(path, 0.5),
    (path) => flip(path, 0.9),
  ];
  const dir = newFolder();
  const read = reader(await fill(documents(), { t: 1 }), { chunk: "1d", cache: { dir, freshness: "trust" } });
  await read(days(0, 10));
  for (const ending of [".parquet", ".json"]) {
    for (const damage of damages) {
      const whole = filesIn(dir, ending).filter(
        (path) => statSync(path).mtimeMs > 1000 && existsSync(path.replace(/(-0\.parquet|\.json)$/, ".json")),
      );
      damage(whole[3]);
      if (existsSync(whole[3])) utimesSync(whole[3], 0, 0);
      assert.deepEqual([await read(days(0, 10)), await read(days(0, 10))], [100, 0]);
    }
  }
});

test("a store that fails to read loses nothing, and the cause is told", async () => {
  const [collection, inner] = [
    await fill(
      readings(20_000, 10, () => ({ pad: randomBytes(50).toString("hex") })),
      { t: 1 },
    ),
    memoryStore(),
  ];
  let fails = () => false;
  const get = (key, range) => (fails(key) ? Promise.reject(new Error("EIO: i/o error")) : inner.get(key, range));
  const fast = accelerate(collection, {
    timeField: "t",
    chunk: "10d",
    cache: { store: { ...inner, get }, freshness: "counts" },
  });
  const read = (filter, options) => assertRowsOfFind(fast.find(filter), collection, filter, options);
  await read(days(0, 10));

  fails = (key) => key.endsWith(".parquet");
  const { fetchedRows, warnings } = await read(days(2, 3));
  assert.deepEqual(
    [fetchedRows, warnings],
    [2000, ["The cache in memory could not be read, so the server is asked: EIO: i/o error"]],
  );
  fails = () => false;
  assert.equal((await read(days(0, 10))).fetchedRows, 0);

  // With little memory a shard is read twice: to verify it, and once rows have begun to flow.
  const seen = new Set();
  fails = (key) => key.endsWith(".parquet") && (seen.has(key) || !seen.add(key));
  await assert.rejects(read(days(4, 10), { memoryLimitMb: 1 }), failsWith("IO", /could not be read: EIO/));
});

test("a cache that cannot be written, or fills up, is a warning", async () => {
  const collection = await fill(documents(), { t: 1 });
  const inner = memoryStore();
  let room = 4;
  const full = {
    ...inner,
    put: (key, bytes) =>
      room-- > 0 ? inner.put(key, bytes) : Promise.reject(new Error("ENOSPC: no space left on device")),
  };
  for (const cache of [{ dir: `${writeFile("plain", "")}/under` }, { store: full }]) {
    for (let pass = 0; pass < 2; pass++) {
      const { warnings } = await assertRowsOfFind(
        accelerate(collection, { chunk: "1d", cache: { ...cache, freshness: "counts" } }).find(days(0, 10)),
        collection,
        days(0, 10),
      );
      assert.match(warnings.join("\n"), /^The cache in .* is not written to: (ENOSPC|ENOTDIR|EEXIST)[^\n]*$/);
    }
  }
});

test("the folder is private, ignores itself in git, and clearing spares other files", async () => {
  const [project, collection] = [newFolder(), await fill(documents(), { t: 1 })];
  await succeed("git", ["init", "--quiet", project]);
  for (const dir of [`${project}/.cache/xlr8`, project])
    await reader(collection, { cache: { dir, freshness: "counts" } })(days(0, 10));
  writeFileSync(`${project}/mine.txt`, "");
  assert.equal(await succeed("git", ["status", "--short"], { cwd: project }), "?? mine.txt\n");
  const dir = `${project}/.cache/xlr8`;
  for (const path of [dir, ...filesIn(dir)]) assert.equal(statSync(path).mode & 0o077, 0, path);

  const mine = [`${dir}/notes.parquet`, filesIn(dir, ".json")[0].replace(/[^/\\]+$/, "mine.parquet")];
  for (const path of mine) writeFileSync(path, "");
  assert.equal((await clearCache({ dir, namespace: "other.one" })).rows, 0);
  assert.equal((await clearCache({ dir })).rows, 1000);
  assert.deepEqual(filesIn(dir), [`${dir}/.gitignore`, ...mine].sort());
});

test("statistics, the plan's coverage, and eviction of what was used least recently", async () => {
  const [collection, dir] = [await fill(documents(), { t: 1 }), newFolder()];
  const read = reader(collection, { schema, chunk: "2d", cache: { store: diskStore(dir), freshness: "counts" } });
  const filterOf = (n) => ({ ...days(0, 10), n: { $ne: n } });
  await read(days(0, 4));
  const { entries, files, rows, bytes } = await cacheStats({ dir });
  assert.deepEqual(
    [files, rows, entries[0].namespace, entries[0].columns],
    [filesIn(dir, ".parquet").length, 400, collection.namespace, Object.keys(fields)],
  );
  assert.deepEqual(
    [entries[0].spans.map(({ from, to }) => [from, to]), bytes],
    [[[day(0), day(4)]], filesIn(`${dir}/v1`).reduce((sum, path) => sum + statSync(path).size, 0)],
  );
  assert.equal(
    (
      await accelerate(collection, { schema, cache: { dir, freshness: "counts" } })
        .find(days(0, 10))
        .plan()
    ).cache.cachedRows,
    400,
  );

  await clearCache({ dir });
  for (const n of [10, 11, 10]) await sleep(20).then(() => read(filterOf(n)));
  const cache = { maxSizeMb: (1.1 * (await cacheStats({ dir })).bytes) / 2 ** 20 };
  await read(filterOf(12), { cache });
  assert.ok((await cacheStats({ dir })).bytes <= cache.maxSizeMb * 2 ** 20);
  assert.deepEqual([await read(filterOf(10)), await read(filterOf(12)), (await read(filterOf(11))) > 0], [0, 0, true]);
});

test("the slivers of a dashboard's refreshes are joined now and then", async () => {
  const store = memoryStore();
  const read = reader(await fill(documents(), { t: 1 }), { cache: { store, freshness: "counts" } });
  for (const refresh of times(50, Number)) await read(days(0, 1 + refresh / 10));
  assert.ok((await cacheStats({ store })).files < 32);
});

test("a cache of format 1 opens whole", async () => {
  const dir = newPath("cache");
  cpSync(FIXTURE.dir, dir, { recursive: true });
  const source = await open(FIXTURE.uri, { collection: "readings", cache: { dir, freshness: "trust" } });
  for (const { filter, options, expected } of FIXTURE.queries)
    assertSameSet(await source.find(filter).toArrow(options).then(toDocuments), expected);
  assertSameSet(await collect(source.find(FIXTURE.queries[0].filter).documents()), FIXTURE.documents);
  await source.close();
});
