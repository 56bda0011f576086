// Random writes, drops, renames, restarts, restores and stream failures. After every step the cache equals find().
import assert from "node:assert/strict";
import fc from "fast-check";
import { accelerate, memoryStore, open } from "xlr8-wasm";
import { assertRowsOfFind, assertSameSet, day, days, newFolder, property, readings } from "../support/helpers.mjs";
import { backups, eventually, useServer } from "../support/server.mjs";

const servers = await Promise.all([0, 1].map((members) => useServer({ members, restarts: true })));

const id = fc.nat(70);
const time = fc.integer({ min: 0, max: 40 }).map((quarter) => day(quarter / 4));
const filter = fc.oneof(
  fc.tuple(fc.nat(9), fc.integer({ min: 1, max: 10 })).map(([from, length]) => days(from, from + length)),
  fc.constant({}),
);
const kind = (name, weight, fields = {}) => ({ weight, arbitrary: fc.record({ name: fc.constant(name), ...fields }) });
const change = fc.oneof(
  kind("update", 8, { id, n: fc.nat(1000) }),
  kind("move", 4, { id, t: fc.oneof({ arbitrary: time, weight: 4 }, fc.constant("text")) }),
  kind("remove", 3, { id }),
  kind("swap", 3, { id }),
  kind("nothing", 4),
  kind("drop", 1),
  kind("renameAndBack", 1),
  kind("replace", 1),
);
const step = fc.record({
  change,
  filter,
  failure: fc.oneof({ arbitrary: fc.constant(0), weight: 4 }, fc.constantFrom(50, 286, 13)),
  // A reader that trusts counts shares the cache, and must not spoil it for the others.
  countsFirst: fc.nat(4).map((one) => one === 0),
  exported: fc.nat(3).map((one) => one === 0),
});

function changesOf({ db }, collection) {
  const name = collection.collectionName;
  return {
    update: ({ id, n }) => collection.updateOne({ _id: id }, { $set: { n } }),
    move: ({ id, t }) => collection.updateOne({ _id: id }, { $set: { t }, $setOnInsert: { n: 0 } }, { upsert: true }),
    remove: ({ id }) => collection.deleteOne({ _id: id }),
    async swap({ id }) {
      const gone = await collection.findOneAndDelete({ _id: id });
      if (gone) await collection.updateOne({ _id: id + 100 }, { $set: { t: gone.t, n: -1 } }, { upsert: true });
    },
    nothing() {},
    async drop() {
      await collection.drop();
      await collection.insertMany(readings(60, 10, () => ({ n: 7 })));
      await collection.createIndex({ t: 1 });
    },
    async renameAndBack() {
      await (await collection.rename("away")).updateMany({}, { $inc: { n: 1 } });
      await db.renameCollection("away", name);
    },
    replace: () => collection.aggregate([{ $set: { n: { $add: ["$n", 1] } } }, { $out: name }]).toArray(),
  };
}

for (const [place, server] of servers.entries()) {
  const isWatched = place === 1;
  server.test(
    `the cache and a data set equal find() on a ${isWatched ? "replica set" : "standalone server"}`,
    async () => {
      let cachedRows = 0;
      async function check(steps, cuts) {
        const collection = await server.fill(readings(60), { t: 1 });
        const view = await server.db.createCollection(`${collection.collectionName}view`, {
          viewOn: collection.collectionName,
          pipeline: [{ $group: { _id: "$n", rows: { $sum: 1 } } }],
        });
        const [store, lake, changes, backup] = [memoryStore(), newFolder(), changesOf(server, collection), backups()];
        const fast = (from, freshness) =>
          accelerate(from, { timeField: "t", chunk: "2d", cache: { store, freshness } });
        const [saveAt, restoreAt] = cuts.sort((a, b) => a - b);

        async function compare({ filter, countsFirst, exported }) {
          if (countsFirst) await fast(collection, "counts").find(filter).toArrow();
          cachedRows += (await assertRowsOfFind(fast(collection).find(filter), collection, filter)).cachedRows;
          await assertRowsOfFind(fast(view).find({}), view, {});
          if (!exported) return;
          await fast(collection)
            .find()
            .toParquet(lake, { partition: { every: "1d" }, manifest: true });
          const rowsOf = async (from) => (await from.find().toArray()).map(({ _id, t, n }) => [_id, t, n]);
          assertSameSet(await rowsOf(await open(lake)), await rowsOf(collection));
        }

        for (const [index, one] of steps.entries()) {
          if (index === saveAt || index === restoreAt) {
            await server.restart(0, index === saveAt ? backup.save : backup.restore);
            // A new write, which takes the restored server past every checkpoint.
            await eventually(() => server.db.collection("other").insertOne({}));
          }
          await changes[one.change.name](one.change);
          const failure = { failCommands: ["aggregate"], errorCode: one.failure };
          await (one.failure ? server.failing("alwaysOn", failure, () => compare(one)) : compare(one));
        }
      }
      const cuts = fc.uniqueArray(fc.integer({ min: 2, max: 55 }), { minLength: 2, maxLength: 2 });
      await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 60 }), cuts, check), {
        ...property(isWatched ? 3 : 1),
        endOnFailure: true,
      });
      assert.ok(isWatched ? cachedRows > 1000 : cachedRows === 0, `${cachedRows} rows came from the cache`);
    },
  );
}
