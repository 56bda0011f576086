// The cache on a replica set, where a change stream tells what has changed.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import fc from "fast-check";
import { ObjectId } from "mongodb";
import { MongoClient as MongoClient6 } from "mongodb6";
import { accelerate, memoryStore, Schema, Types } from "xlr8-wasm";
import {
  assertRowsOfFind,
  assertSameSet,
  day,
  days,
  idsOf,
  newFolder,
  property,
  ROOT,
  readings,
  runScript,
  times,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, uri, failing, connect, client, watched } = await useServer({ members: 1 });

function reader(collection, options, oracle = collection) {
  const fast = accelerate(collection, { timeField: "t", chunk: "1d", cache: { store: memoryStore() }, ...options });
  return async (filter = days(0, 20)) => {
    const { fetchedRows, freshness } = await assertRowsOfFind(fast.find(filter), oracle, filter);
    return [fetchedRows, freshness];
  };
}

test("each kind of change refetches only the spans that it touches", async () => {
  for (const idOf of [Number, (index) => ObjectId.createFromTime(index)]) {
    const collection = await fill(
      readings(1000, 10, (index) => ({ _id: idOf(index) })),
      { t: 1 },
    );
    const elsewhere = await fill([]);
    const read = reader(collection);
    assert.deepEqual(await read(), [1000, null]);
    const changes = [
      [() => elsewhere.insertOne({}), 0],
      [
        () =>
          collection.insertMany([
            { _id: idOf(1000), t: day(10.5) },
            { _id: idOf(1001), t: day(11) },
          ]),
        2,
      ],
      [() => collection.updateOne({ _id: idOf(250) }, { $set: { n: "changed" } }), 100],
      [() => collection.updateOne({ _id: idOf(350) }, { $set: { t: day(6, 1) } }), 100],
      [() => collection.replaceOne({ _id: idOf(450) }, { t: "no date" }), 99],
      [() => collection.deleteOne({ _id: idOf(550) }), 99],
    ];
    for (const [change, fetched] of changes) {
      await change();
      assert.deepEqual(
        [await read(), await read()],
        [
          [fetched, "change-stream"],
          [0, "change-stream"],
        ],
        String(change),
      );
    }
  }
});

test("history that a process has read is not read again, unless what it spoilt is still stored", async () => {
  const [main, elsewhere] = [await fill(readings(100), { t: 1 }), await fill([])];
  const { collection, commands } = watched(main);
  const store = memoryStore();
  const [read, readOnly] = [true, false].map((write) => reader(collection, { cache: { store, write } }, main));
  const streamStarts = () =>
    commands.flatMap(({ pipeline }) => pipeline?.[0]?.$changeStream?.startAtOperationTime ?? []);
  await read();
  const { operationTime } = await elsewhere.db.command({
    insert: elsewhere.collectionName,
    documents: [{}],
    writeConcern: { w: "majority" },
  });
  await read();
  assert.ok(streamStarts().at(-1).lessThan(operationTime));
  await elsewhere.insertOne({});
  assert.deepEqual(await read(), [0, "change-stream"]);
  assert.ok(streamStarts().at(-1).greaterThanOrEqual(operationTime));

  await main.updateOne({ _id: 25 }, { $set: { n: "changed" } }, { writeConcern: { w: "majority" } });
  for (const again of [readOnly, readOnly, read]) assert.deepEqual(await again(), [10, "change-stream"]);
});

test("a write that is not yet majority-committed, or is in a transaction, is seen", async () => {
  const collection = await fill(readings(100), { t: 1 });
  const read = reader(connect({}, MongoClient6).db("test").collection(collection.collectionName), {}, collection);
  await read();
  for (const n of times(10, Number)) {
    await collection.updateOne({ _id: 50 }, { $set: { n: -n } }, { writeConcern: { w: 1, j: false } });
    assert.equal((await read())[1], "change-stream");
  }
  await client.withSession((session) =>
    session.withTransaction(() => collection.updateMany({ _id: { $in: [1, 99] } }, { $set: { n: -1 } }, { session })),
  );
  assert.equal((await read())[1], "change-stream");
});

test("a drop or a rename is seen", async () => {
  const collection = await fill(readings(100), { t: 1 });
  const read = reader(collection);
  await read();
  await (await fill(readings(100, 10, () => ({ n: "other" })))).rename(collection.collectionName, { dropTarget: true });
  assert.equal((await read())[0], 100);
  await (await collection.rename("away")).updateMany({}, { $set: { n: 0 } });
  await client.db("test").renameCollection("away", collection.collectionName);
  assert.equal((await read())[0], 100);
  await collection.drop();
  assert.equal((await read())[0], 0);
});

test("where the change stream fails, counts stand in if asked for, and later changes are seen again", async () => {
  for (const errorCode of [13, 286]) {
    const collection = await fill(readings(1000), { t: 1 });
    const read = reader(collection, { cache: { store: memoryStore(), freshness: "counts" } });
    await read();
    await collection.deleteOne({ _id: 250 });
    assert.deepEqual(await failing("alwaysOn", { failCommands: ["aggregate"], errorCode }, read), [99, "counts"]);
    await collection.updateOne({ _id: 750 }, { $set: { n: -1 } });
    assert.deepEqual(await read(), [100, "change-stream"]);
  }
});

const childReading = (collection, dir, filter, more) => `
  import { diskStore, open } from "xlr8-wasm";
  const disk = diskStore(${JSON.stringify(dir)});
  let left = ${more.crashAt ?? Infinity};
  const dying = (act) => async (...given) => {
    const done = act(...given);
    if (left-- === 0) setTimeout(() => process.kill(process.pid, "SIGKILL"), ${more.delay ?? 0});
    return done;
  };
  const store = { ...disk, put: dying(disk.put), delete: dying(disk.delete) };
  const source = await open("${uri}", { database: "test", collection: "${collection.collectionName}", chunk: "1d", cache: { store, maxSizeMb: ${more.maxSizeMb ?? 100} } });
  for (let round = 0; round < ${more.rounds ?? 1}; round++) {
    const table = await source.find({ t: { $gte: new Date(${+filter.t.$gte}), $lt: new Date(${+filter.t.$lt}) } }).toArrow();
    console.log(JSON.stringify([...(table.getChild("_id") ?? [])].map(Number)));
  }
  await source.close();`;

test("processes that share a cache, and evict each other's shards, all get the right rows", async () => {
  const [collection, dir] = [await fill(readings(1000), { t: 1 }), newFolder()];
  const filters = [days(0, 7), days(3, 10), days(1, 9)];
  const outputs = await Promise.all(
    filters.map((filter) => runScript(childReading(collection, dir, filter, { rounds: 15, maxSizeMb: 0.015 }))),
  );
  for (const [index, output] of outputs.entries()) {
    const expected = idsOf(await collection.find(filters[index]).toArray());
    for (const line of output.trim().split("\n")) assertSameSet(JSON.parse(line), expected);
  }
});

test("random ranges, writes and crashes always leave the rows of find()", async () => {
  const time = fc.integer({ min: 0, max: 40 }).map((quarter) => day(quarter / 4));
  const range = fc
    .tuple(fc.integer({ min: 0, max: 40 }), fc.integer({ min: 1, max: 30 }))
    .map(([from, length]) => days(from / 4, (from + length) / 4));
  const t = fc.oneof({ arbitrary: time, weight: 12 }, fc.constantFrom(null, "text"), fc.array(time, { maxLength: 2 }));
  const step = fc.oneof(
    {
      arbitrary: fc.record({
        read: fc.oneof({ arbitrary: range, weight: 5 }, fc.constant({})),
        also: fc.constantFrom({}, {}, { n: { $lt: 4 } }),
        declared: fc.boolean(),
        chunk: fc.constantFrom("1d", undefined),
      }),
      weight: 14,
    },
    {
      arbitrary: fc.record({ upsert: fc.nat(130), set: fc.oneof(fc.record({ t }), fc.record({ n: fc.nat(7) })) }),
      weight: 8,
    },
    { arbitrary: fc.record({ remove: fc.nat(130) }), weight: 3 },
    fc.record({ crash: range, crashAt: fc.nat(6), delay: fc.nat(2) }),
  );
  const schema = new Schema({ fields: { _id: Types.Int(), n: Types.Any() } });
  let [cachedRows, crashes] = [0, 0];
  const check = async (steps, indexed) => {
    const [collection, dir] = [await fill(readings(100), ...(indexed ? [{ t: 1 }] : [])), newFolder()];
    for (const one of steps) {
      if (one.read) {
        const filter = { ...one.read, ...one.also };
        const cursor = accelerate(collection, { timeField: "t", chunk: one.chunk, cache: { dir } }).find(filter);
        const oracle = { find: () => collection.find(filter, { projection: one.declared ? { n: 1 } : undefined }) };
        cachedRows += (await assertRowsOfFind(cursor, oracle, filter, one.declared ? { schema } : {})).cachedRows;
      } else if (one.crash) {
        const child = spawn(
          process.execPath,
          ["--input-type=module", "-e", childReading(collection, dir, one.crash, one)],
          { cwd: ROOT, stdio: "ignore" },
        );
        const [status, signal] = await once(child, "exit");
        if (signal === "SIGKILL") crashes++;
        else assert.equal(status, 0);
      } else if (one.set) await collection.updateOne({ _id: one.upsert }, { $set: one.set }, { upsert: true });
      else await collection.deleteOne({ _id: one.remove });
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 25, maxLength: 40 }), fc.boolean(), check), {
    ...property(20),
    endOnFailure: true,
  });
  assert.ok(cachedRows > 1000 && crashes > 2, `${cachedRows} rows came from the cache, after ${crashes} crashes`);
});
