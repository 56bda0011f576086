// However a query is cut, its rows are those of find(), each once.
import assert from "node:assert/strict";
import fc from "fast-check";
import { Long, MaxKey, MinKey, ObjectId, Timestamp } from "mongodb";
import { accelerate, classify, memoryStore, Schema, Types } from "xlr8-wasm";
import {
  assertRowsOfFind,
  assertSameSet,
  coldAndCached,
  collect,
  DAY,
  day,
  days,
  idsOf,
  property,
  readings,
  times,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, watched, failing, metrics } = await useServer();

const moment = fc
  .tuple(fc.integer({ min: -1, max: 9 }), fc.constantFrom(-1, 0, 0, 1, DAY / 2))
  .map(([number, offset]) => day(number, offset));
const notADate = fc.constantFrom(
  null,
  "2024-01-03",
  5,
  +day(3),
  new Timestamp({ t: 9, i: 1 }),
  new MinKey(),
  new MaxKey(),
  { t: day(2) },
  true,
);
const farDate = fc.constantFrom(new Date(-8.64e15), new Date(8.64e15), new Date(-1));
const tag = fc.constantFrom("a", "b", "c");

function awkwardDocuments(withArrays) {
  const array = fc.array(fc.oneof(moment, moment, notADate, fc.array(moment, { maxLength: 1 })), { maxLength: 3 });
  const t = fc.oneof(
    { arbitrary: moment, weight: 12 },
    notADate,
    farDate,
    ...(withArrays ? [{ arbitrary: array, weight: 3 }] : []),
  );
  const one = fc.record(
    { t, n: fc.oneof(fc.nat(4), fc.constant(null)), tags: fc.oneof(tag, fc.array(tag, { maxLength: 2 })) },
    { requiredKeys: [], noNullPrototype: true },
  );
  const id = (index) => [index, `id${index}`, Long.fromNumber(index + 2 ** 40), { index }, new Date(index)][index % 5];
  return fc
    .sample(one, { seed: 7, numRuns: 150 })
    .map((document, index) => ({ _id: id(index), serial: index, ...document }));
}

const operand = fc.oneof({ arbitrary: moment, weight: 10 }, notADate, farDate);
const comparisons = fc.dictionary(fc.constantFrom("$gt", "$gte", "$lt", "$lte"), operand, {
  minKeys: 1,
  maxKeys: 2,
  noNullPrototype: true,
});
const timeCondition = fc.oneof(
  { arbitrary: comparisons, weight: 8 },
  operand,
  fc
    .tuple(fc.constantFrom("$in", "$nin", "$all"), fc.array(operand, { maxLength: 4 }))
    .map(([name, list]) => ({ [name]: list })),
  fc.tuple(fc.constantFrom("$not", "$elemMatch"), comparisons).map(([name, inner]) => ({ [name]: inner })),
  fc.tuple(operand, comparisons).map(([$ne, inner]) => ({ $ne, ...inner })),
  fc.constantFrom({ $exists: true }, { $exists: false }, { $type: "date" }, { $type: "array" }, { $size: 2 }),
);
const { filter: anyFilter } = fc.letrec((tie) => ({
  filter: fc.array(tie("clause"), { maxLength: 3 }).map((clauses) => Object.assign({}, ...clauses)),
  clause: fc.oneof(
    { maxDepth: 2 },
    { arbitrary: timeCondition.map((t) => ({ t })), weight: 5 },
    fc.constantFrom(
      { n: 1 },
      { n: { $gte: 2 } },
      { n: { $in: [0, 1, null] } },
      { tags: "a" },
      { tags: { $in: ["a", "b"] } },
      { $expr: { $gt: ["$n", 1] } },
    ),
    {
      arbitrary: fc
        .tuple(fc.constantFrom("$and", "$or", "$or", "$nor"), fc.array(tie("filter"), { minLength: 1, maxLength: 3 }))
        .map(([name, list]) => ({ [name]: list })),
      weight: 2,
    },
  ),
}));

const serials = new Schema({ fields: { serial: Types.Int() } });
const collections = [];
for (const withArrays of fill ? [false, true] : []) {
  for (const indexes of [[{ t: 1 }], [{ t: -1 }, { n: 1, t: 1 }], []])
    collections.push(await fill(awkwardDocuments(withArrays), ...indexes));
}

async function checkRandomFilters(runs) {
  const store = memoryStore();
  let [split, retries] = [0, 0];
  const options = fc.record({
    chunk: fc.constantFrom(undefined, "2d", "5d"),
    cache: fc.constantFrom(false, { store }),
    schema: fc.constantFrom(serials, undefined),
  });
  const check = async (index, filter, chosen) => {
    const collection = collections[index];
    // The far dates would stretch a fixed chunk's range to thousands of chunks.
    const chunk =
      chosen.chunk && !JSON.stringify(filter).includes("$lt")
        ? `${Number.parseInt(chosen.chunk, 10) * 9_000_000}d`
        : chosen.chunk;
    const bounded = chunk === chosen.chunk && chunk ? { start: day(-2), end: day(11) } : {};
    const cursor = accelerate(collection, { timeField: "t", ...chosen, chunk, ...bounded }).find(filter);
    const actual = (await cursor.toArrow()).getChild("serial") ?? [];
    const expected = await oracle(collection, bounded.start ? { $and: [filter, days(-2, 11)] } : filter);
    assertSameSet([...actual].map(Number), expected);
    if (cursor.stats.chunks > 1) split++;
    retries += cursor.stats.retries;
  };
  await fc.assert(fc.asyncProperty(fc.nat(collections.length - 1), anyFilter, options, check), property(runs));
  assert.ok(split > runs / 10, `only ${split} queries were split`);
  return retries;
}

let oracle = async (collection, filter) => (await collection.find(filter).toArray()).map(({ serial }) => serial);

test("random filters over awkward documents give the rows of find()", () => checkRandomFilters(600));

test("and they do while the server fails at random", async () => {
  const failCommands = ["find", "getMore", "count", "aggregate", "explain"];
  const plain = oracle;
  oracle = (...query) => plain(...query).catch(() => oracle(...query));
  for (const failure of [{ closeConnection: true }, { errorCode: 43 }]) {
    const mode = { activationProbability: 0.04 };
    assert.ok((await failing(mode, { failCommands, ...failure }, () => checkRandomFilters(120))) > 0, "No retry");
  }
  oracle = plain;
});

// The chunks above are one page each, so a retry there has no rows to pass over.
test("and they do when a cursor fails after it has given some of its rows", async () => {
  const pad = "x".repeat(20_000);
  const failures = fc.constantFrom({ closeConnection: true }, { errorCode: 43 });
  for (const withArrays of [false, true]) {
    const documents = awkwardDocuments(withArrays).map((document) => ({ ...document, pad }));
    const collection = await fill(documents, { t: 1 });
    const { collection: seen, sent } = watched(collection);
    let resumed = 0;
    const check = async (filter, failure, times) => {
      const options = { timeField: "t", cache: false, memoryLimitMb: 1, chunk: "18000000d" };
      const cursor = accelerate(seen, options).find(filter);
      const before = sent("getMore").length;
      // A stream, since a table would start over where a cursor cannot be resumed.
      const read = () => collect(cursor.documents());
      const rows = await failing({ times }, { failCommands: ["getMore"], ...failure }, read);
      assertSameSet(
        rows.map(({ serial }) => serial),
        await oracle(collection, filter),
      );
      if (sent("getMore").length === before) return;
      assert.ok(cursor.stats.retries > 0);
      resumed++;
    };
    await fc.assert(fc.asyncProperty(anyFilter, failures, fc.integer({ min: 1, max: 2 }), check), property(25));
    assert.ok(resumed >= 8, `only ${resumed} cursors were resumed`);
  }
});

/** Checks each filter cold, from its own cache and from one that the others have filled, with every kind of index. */
async function assertAlways(documents, filters) {
  for (const indexes of [[], [{ t: 1 }], [{ t: 1 }, { tags: 1 }]]) {
    const collection = await fill(documents, ...indexes);
    const shared = { store: memoryStore() };
    for (const filter of filters) {
      const find = (cache) => accelerate(collection, { timeField: "t", chunk: "1d", cache }).find(filter);
      const check = (cursor) => assertRowsOfFind(cursor, collection, filter);
      // A rejected filter is never cached.
      if (classify(filter, "t").mode !== "reject") await coldAndCached(find, check);
      await check(find(shared));
    }
  }
}

test("a time field of other types comes exactly once", () =>
  assertAlways(
    [{ t: day(1) }, { t: "text" }, {}, { t: null }, { t: [day(1), day(3)] }, { t: [] }, { t: day(3) }],
    [days(0, 2), days(2, 5), days(0, 5), days(2, 1.5), {}, days(1.5, 2)],
  ));

test("a time field under an array of sub-documents comes exactly once", async () => {
  const collection = await fill(
    [{ a: { t: day(1) } }, { a: [{ t: day(1) }, { t: day(4) }] }, { a: [{ u: 1 }] }, { a: { t: day(4) } }],
    { "a.t": 1 },
  );
  const fast = accelerate(collection, { timeField: "a.t", chunk: "1d", cache: { store: memoryStore() } });
  for (const filter of [{ "a.t": days(0, 2).t }, { "a.t": days(2, 3).t }, { "a.t": days(0, 5).t }, {}])
    await assertRowsOfFind(fast.find(filter), collection, filter);
});

test("the edges of a range are the server's", () => {
  const edges = [day(1, -1), day(1), day(1, 1), day(2, -1), day(2)];
  const filters = ["$gt", "$gte"].flatMap((lower) =>
    ["$lt", "$lte"].flatMap((upper) =>
      [-1, 0].map((offset) => ({ t: { [lower]: day(1, offset), [upper]: day(2, offset) } })),
    ),
  );
  return assertAlways(
    edges.map((t) => ({ t })),
    filters,
  );
});

test("$and may repeat a key, and branches may overlap through arrays", () =>
  assertAlways(
    readings(20, 5, (index) => ({ tags: [["a", "b"], "a", "c"][index % 3] })),
    [
      { $and: [{ n: { $gte: 2 } }, { n: { $lte: 4 } }], ...days(0, 5) },
      { $or: [{ tags: "a" }, { tags: "b" }] },
      {
        $or: [
          { tags: { $in: ["a", "b"] }, ...days(0, 3) },
          { tags: { $in: ["b", "c"] }, ...days(2, 5) },
        ],
      },
    ],
  ));

test("a rejected filter does what the server does", async () => {
  const fast = accelerate(collections[0], { schema: serials, timeField: "t", cache: false });
  await assert.rejects(fast.find({ $or: [] }).toArrow(), { name: "MongoServerError", code: 2 });
  const table = await fast.find(days(5, 2)).toArrow();
  assert.deepEqual([table.numRows, table.schema.names], [0, ["serial"]]);
});

test("single mode keeps the server's order", async () => {
  const collection = await fill(
    readings(200, 10, (index) => ({ place: [(index * 37) % 90, 0], words: `w${index % 3} w${index % 5}` })),
    { place: "2d" },
    { words: "text" },
  );
  const score = { $meta: "textScore" };
  const queries = [
    [{ place: { $near: [40, 0] } }],
    [{}, { sort: { $natural: -1 } }],
    [{ $text: { $search: "w1 w2" } }, { sort: { score, _id: 1 } }],
  ];
  for (const query of queries) {
    const table = await accelerate(collection, { chunk: "1d", timeField: "t", cache: false })
      .find(...query)
      .toArrow();
    assert.deepEqual(idsOf(table), idsOf(await collection.find(...query).toArray()));
  }
});

test("100,000 ties all come, in little memory", async () => {
  const collection = await fill(
    times(100_000, (_id) => ({ _id, t: day(1) })),
    { t: 1 },
  );
  await coldAndCached(
    (cache) => accelerate(collection, { cache, memoryLimitMb: 4 }).find(days(0, 2)),
    async (cursor) => {
      const seen = new Set();
      let rows = 0;
      for await (const batch of cursor.batches()) {
        assert.ok(batch.numRows < 20_000);
        rows += batch.numRows;
        for (const id of batch.getChild("_id")) seen.add(id);
      }
      assert.deepEqual([rows, seen.size], [100_000, 100_000]);
    },
  );
});

const padded = () => ({ padding: "x".repeat(100) });

test("chunks are sized from the data, so a burst is cut and a gap is not", async () => {
  const burst = times(36_000, (index) => ({ t: day(200, index), ...padded() }));
  const collection = await fill([...times(4000, (index) => ({ t: day(index / 4), ...padded() })), ...burst], { t: 1 });
  const { collection: seen, sent } = watched(collection);
  const cursor = accelerate(seen, { timeField: "t", cache: false }).find({ t: { $gte: day(0) } });
  const plan = await cursor.plan();
  assert.equal(sent("find").length, 0);
  assert.deepEqual([plan.mode, plan.splitBy, Math.round(plan.estimatedRows / 100)], ["parallel", "t", 400]);
  const sizes = await Promise.all(
    plan.chunks.map(({ start, end }) => collection.countDocuments({ t: { $gte: start, ...(end && { $lt: end }) } })),
  );
  assert.ok(sizes.length >= 6 && Math.max(...sizes) < 2 * Math.min(...sizes), `${sizes}`);
  assert.equal((await cursor.toArrow()).numRows, 40_000);
});

test("distant branches of an $or are separate brackets, and what lies between is not read", async () => {
  const collection = await fill(readings(10_000, 1000), { t: 1 });
  const filter = { $or: [days(1, 5), { ...days(900, 910), n: 1 }] };
  const cursor = accelerate(collection, { cache: false }).find(filter);
  assert.deepEqual(
    (await cursor.plan()).brackets.map(({ from, to }) => [from, to]),
    [
      [day(1), day(5)],
      [day(900), day(910)],
    ],
  );
  const before = (await metrics()).queryExecutor.scannedObjects;
  assert.equal((await cursor.toArrow()).numRows, 54);
  assert.ok((await metrics()).queryExecutor.scannedObjects - before < 400);
});

test("one collection scan never becomes many, and the plan names the index that would help", async () => {
  const id = (index) => (index % 10 === 0 ? [index, `s${index}`, { index }][index % 3] : new ObjectId());
  const collection = await fill(readings(30_000, 10, (index) => ({ _id: id(index), ...padded() })));
  for (const options of [{}, { chunk: "1d" }]) {
    const cursor = accelerate(collection, { cache: false, ...options }).find(days(0, 9));
    const plan = await cursor.plan();
    assert.deepEqual([plan.splitBy, plan.suggestedIndex], ["_id", { t: 1 }]);
    const before = (await metrics()).queryExecutor.scannedObjects;
    const table = await cursor.toArrow();
    assert.ok((await metrics()).queryExecutor.scannedObjects - before < 33_000);
    assertSameSet(idsOf(table), idsOf(await collection.find(days(0, 9)).toArray()));
  }
});

test("a query with no range is split too, and its undated documents are found through the index", async () => {
  const collection = await fill([...readings(30_000, 10, padded), { _id: -1 }, { _id: -2, t: "text" }], { t: 1 });
  const cursor = accelerate(collection, { timeField: "t", cache: false }).find();
  const before = (await metrics()).queryExecutor.scannedObjects;
  assert.equal(new Set(idsOf(await cursor.toArrow())).size, 30_002);
  assert.ok(cursor.stats.chunks > 4 && (await metrics()).queryExecutor.scannedObjects - before < 31_000);
});

test("a large $in is cut on its index", async () => {
  const collection = await fill(
    readings(30_000, 10, (index) => ({ device: index % 500, ...padded() })),
    { device: 1 },
  );
  const filter = { device: { $in: times(400, (index) => index) } };
  const cursor = accelerate(collection, { cache: false }).find(filter);
  assert.equal((await cursor.plan()).splitBy, "device");
  assert.ok((await assertRowsOfFind(cursor, collection, filter)).chunks > 1);
});

test("a large collection is cut on time into even chunks, however its rows are spread", async () => {
  const count = 200_000;
  // The server's $sample favours some pages of its storage, and which ones depends on when it last wrote to disk. With
  // times that do not follow the order of insertion, every page is a fair sample. Half are in the first 30 hours.
  const timeOf = (_id) => day(0, Math.floor(10 * DAY * (((_id * 123_607) % count) / count) ** 3));
  const collection = await fill(
    times(count, (_id) => ({ _id, t: timeOf(_id) })),
    { t: 1 },
  );
  const cursor = accelerate(collection, { timeField: "t", cache: false, concurrency: 4 }).find({ t: { $gte: day(0) } });
  const { splitBy, chunks } = await cursor.plan();
  const rowsIn = ({ start, end }) => collection.countDocuments({ t: { $gte: start ?? day(0), $lt: end ?? day(10) } });
  const sizes = await Promise.all(chunks.filter(({ start, end }) => start || end).map(rowsIn));
  assert.deepEqual([splitBy, sizes.reduce((sum, size) => sum + size)], ["t", count]);
  assert.ok(sizes.length >= 4 && Math.max(...sizes) < (1.75 * count) / sizes.length, `${sizes}`);
  const ids = idsOf(await cursor.toArrow());
  assert.deepEqual([ids.length, new Set(ids).size], [count, count]);
});
