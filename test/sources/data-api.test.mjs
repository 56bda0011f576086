import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after } from "node:test";
import { build } from "esbuild";
import fc from "fast-check";
import { Miniflare, Response as WorkerResponse } from "miniflare";
import { BSON } from "mongodb";
import { open, Schema, Types } from "xlr8-wasm";
import { createProxy } from "xlr8-wasm/proxy";
import { documents as anyDocument, scalar } from "../support/arbitraries.mjs";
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
  property,
  ROOT,
  readings,
  times,
  valuesOf,
} from "../support/helpers.mjs";
import { startPlainDataApi } from "../support/plain-data-api.mjs";
import { API_KEY } from "../support/proxy.mjs";
import { eventually, useServer } from "../support/server.mjs";

const { test, db, client, fill, watched, failing, metrics } = await useServer({ members: 1 });
const schema = new Schema({ timeField: "t", fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
const ONLY_EJSON = { headers: { Accept: "application/ejson" } };

const proxy = client && createProxy({ client, apiKey: API_KEY, allow: ["test.*"] });
const plain = client && (await startPlainDataApi(client));
after(() => Promise.all([proxy?.close(0), plain?.stop()]));

const optionsFor = ({ collectionName }) => ({ database: "test", collection: collectionName, cache: false, workers: 0 });
const toProxy = (url, init) => proxy.fetch(new Request(url, init));

function viaProxy(collection, options, url = "https://proxy.invalid") {
  return open(url, { ...optionsFor(collection), apiKey: API_KEY, fetch: toProxy, ...options });
}

function viaPlain(collection, { cap = 50_000, intercept, ...options } = {}) {
  Object.assign(plain, { cap, intercept, requests: [] });
  return open(plain.url, { ...optionsFor(collection), apiKey: plain.apiKey, ...options });
}

/** Each way in, opened as it is reached. */
async function* everyWay(collection, options = {}, cap = 7) {
  yield await viaProxy(collection, options);
  yield await viaProxy(collection, { ...options, ...ONLY_EJSON });
  yield await viaPlain(collection, { ...options, cap });
}

const rowsOf = (cursor, options) => collect(cursor.documents(options));
const finds = () => plain.requests.filter(({ action }) => action === "find");
const isFind = (url) => url.endsWith("/find");

/** The reply with its bytes changed. It ends cleanly, as one cut by a gateway may. */
async function altered(response, change) {
  return new Response(change(Buffer.from(await response.arrayBuffer())), response);
}

test("BSON is used where it is offered, and the plan is cut as for the driver", async () => {
  const collection = await fill(readings(20_000), { t: 1 });
  const types = new Set();
  const fetch = async (url, init) => {
    const response = await toProxy(url, init);
    types.add(response.headers.get("content-type"));
    return response;
  };
  const remote = await viaProxy(collection, { fetch, schema, memoryLimitMb: 2 });
  const cursor = remote.find(days(1, 9)).sort({ t: -1 });
  const { sort, splitBy, chunks } = await cursor.plan();
  assert.deepEqual([sort, splitBy, chunks.length > 5], ["chunks", "t", true]);
  assert.deepEqual(await rowsOf(cursor), await collection.find(days(1, 9)).sort({ t: -1 }).toArray());
  assert.deepEqual([...types], ["application/bson"]);
});

test("a plain server's silent cap is never taken for the end, wherever it falls", async () => {
  const collection = await fill(readings(24));
  for (const cap of [1, 2, 5, 12, 23, 24, 25]) {
    await assertRowsOfFind((await viaPlain(collection, { cap })).find(), collection, {});
    assert.ok(finds().every(({ body }) => body.skip === undefined));
  }
  // A cap by bytes gives pages of any length.
  const shrink = () => void (plain.cap = [9, 1, 1, 3][plain.requests.length % 4]);
  await assertRowsOfFind((await viaPlain(collection, { intercept: shrink })).find(), collection, {});
  assert.deepEqual(await rowsOf((await viaPlain(await fill([]))).find()), []);
});

test("a server that refuses a large page, or fails on it, is asked for smaller ones", async () => {
  const collection = await fill(readings(2500));
  for (const [most, status, error] of [
    [1000, 400, "no"],
    [1000, 500, "no"],
    [300, 413, "no"],
    [300, 400, "limit is at most 300"],
  ]) {
    const intercept = ({ body }, response) =>
      body.limit > most && response.writeHead(status).end(JSON.stringify({ error }));
    assert.equal((await (await viaPlain(collection, { intercept })).find().toArrow()).numRows, 2500);
  }
});

test("_ids of every type are paged in both directions", async () => {
  const ids = [
    ...[
      new BSON.MinKey(),
      null,
      Number.NaN,
      -Infinity,
      -1,
      new BSON.Decimal128("0.5"),
      BSON.Long.fromString("9007199254740993"),
    ],
    ...[
      BSON.Long.fromString("9007199254740992"),
      Infinity,
      "",
      "$&",
      new BSON.BSONSymbol("b"),
      "c",
      {},
      { a: 1 },
      { a: [1] },
      { a: "x" },
    ],
    ...[new BSON.Binary(Uint8Array.of(1)), new BSON.UUID(), new BSON.ObjectId(), false, true, day(-30_000), day(0)],
    ...[new BSON.Timestamp({ t: 1, i: 1 }), new BSON.Code("f"), new BSON.MaxKey()],
  ];
  const collection = await fill([]);
  await db.command({ insert: collection.collectionName, documents: ids.map((_id, n) => ({ _id, n })) });
  for (const [cap, _id] of [
    [1, 1],
    [1, -1],
    [2, 1],
    [3, -1],
  ]) {
    const find = { sort: { _id }, limit: 100, projection: { _id: 0 } };
    const expected = await collection.find({}, find).toArray();
    assert.equal(expected.length, ids.length);
    assert.deepEqual(await rowsOf((await viaPlain(collection, { cap })).find({}, find)), expected);
  }
});

test("a large sort by time is the server's, paged by time through ties longer than a page", async () => {
  const tied = (index) => ({
    t: day(0, index < 100 || index > 500 ? (index >> 2) * (index > 900 ? 1e6 : 1) : 50),
    n: (index * 31) % 7,
  });
  const collection = await fill(
    times(1200, (index) => ({ _id: (index * 77) % 1201, ...tied(index) })),
    { t: 1 },
  );
  for (const find of [
    { sort: { t: 1, _id: 1 } },
    { sort: { t: -1, n: 1, _id: 1 }, skip: 30 },
    { sort: { t: 1, _id: -1 }, projection: { _id: 0, n: 1 } },
  ]) {
    const cursor = (await viaPlain(collection, { cap: 50, memoryLimitMb: 1 })).find({}, find);
    assert.deepEqual(await rowsOf(cursor), await collection.find({}, find).toArray());
    assert.equal(cursor.stats.merge, null);
    assert.ok(finds().length < 45, `${finds().length} requests`);
    assert.ok(
      finds()
        .slice(5)
        .every(({ body }) => !(body.skip > 410)),
    );
  }
  const remote = await viaPlain(collection, { memoryLimitMb: 1 });
  assert.equal((await remote.find().sort({ t: 1 }).plan()).sort, "server");
  assert.equal((await remote.find({ n: 1 }).sort({ t: 1 }).plan()).sort, "memory");
});

test("a time field with arrays and other types gives each document once, in the server's order", async () => {
  const odd = [[day(1), day(9)], [], [day(3), "x"], [5, day(8)], null, "late", 7, true, { a: 1 }];
  const collection = await fill([...readings(60), ...odd.map((t, n) => ({ _id: 100 + n, t })), { _id: 200 }], { t: 1 });
  for await (const remote of everyWay(collection, { timeField: "t" })) {
    for (const filter of [{}, days(2, 9)]) {
      await assertRowsOfFind(remote.find(filter), collection, filter, { chunk: "3d" });
      for (const t of [1, -1]) {
        const find = { sort: { t, _id: 1 }, limit: 500 };
        assert.deepEqual(await rowsOf(remote.find(filter, find)), await collection.find(filter, find).toArray());
      }
    }
  }
});

test("views whose _id repeats or is missing lose no row", async () => {
  const base = await fill(readings(30, 10, (index) => ({ tags: times(index < 20 ? 1 : 4, (tag) => tag % 2) })));
  const pipelines = {
    early: [{ $match: { _id: { $gte: 20 } } }, { $unwind: "$tags" }],
    late: [{ $unwind: "$tags" }],
    none: [{ $unset: "_id" }],
  };
  for (const [name, pipeline] of Object.entries(pipelines)) {
    const view = await db.createCollection(name, { viewOn: base.collectionName, pipeline });
    const remote = await viaPlain(view, { cap: 7 });
    if (name === "late") await assert.rejects(rowsOf(remote.find()), failsWith("RESULT_CHANGED", /_id/));
    await assertRowsOfFind(remote.find(), view, {});
    const sorted = await rowsOf(remote.find().sort({ n: -1 }).limit(99));
    const expected = await view.find().sort({ n: -1 }).toArray();
    assertSameSet(sorted, expected);
    assert.deepEqual(
      sorted.map(({ n }) => n),
      expected.map(({ n }) => n),
    );
    assert.equal((await (await viaPlain(view, { cap: 21 })).find().toArrow()).numRows, expected.length);
  }
});

test("orders that only the server knows are kept: distance, insertion, text score and a default collation", async () => {
  const words = ["pear", "Apple", "fig", "Date", "banana", "apple pear", "Cherry"];
  const collection = await db.createCollection("collated", { collation: { locale: "en" } });
  await collection.insertMany(
    times(30, (index) => ({ _id: (index * 7) % 31, word: words[index % 7], at: [index, 0] })),
  );
  await collection.createIndex({ at: "2dsphere" });
  await collection.createIndex({ word: "text" }, { collation: { locale: "simple" } });
  for await (const remote of everyWay(collection, {}, 4)) {
    for (const [filter, find] of [
      [{}, { sort: { word: 1, _id: 1 } }],
      [{}, { sort: { $natural: -1 } }],
      [{ at: { $near: { $geometry: { type: "Point", coordinates: [11.2, 0] } } } }, { limit: 11 }],
      [{ $text: { $search: "pear" } }, { sort: { score: { $meta: "textScore" }, _id: 1 } }],
    ])
      assert.deepEqual(await rowsOf(remote.find(filter, find)), await collection.find(filter, find).toArray());
  }
});

test("writes between pages: paging by _id passes over them, and paging by offset fails rather than lose a row", async () => {
  const collection = await fill(readings(30));
  const removing = (filter) => async () => void (finds().length === 2 && (await collection.deleteMany(filter)));
  const byId = await viaPlain(collection, { cap: 10, intercept: removing({ _id: { $in: [3, 9] } }) });
  assert.deepEqual(idsOf(await rowsOf(byId.find())), times(30, Number));
  const byOffset = await viaPlain(collection, { cap: 10, intercept: removing({ _id: 0 }) });
  await assert.rejects(rowsOf(byOffset.find().sort({ n: 1 }).limit(99)), failsWith("RESULT_CHANGED"));
});

test("random data, filters, sorts, projections and caps give what find() gives", async () => {
  const date = fc.integer({ min: 0, max: 6 }).map((number) => day(number));
  const key = fc.oneof(
    { arbitrary: fc.nat(60), weight: 3 },
    scalar.filter((value) => !/RegExp/.test(value?._bsontype)),
  );
  const row = (t) => fc.tuple(key, t, anyDocument("a", "b")).map(([_id, t, rest]) => ({ _id, t, ...rest }));
  const data = fc.oneof(
    ...[date, fc.oneof({ arbitrary: date, weight: 6 }, scalar, fc.array(date, { maxLength: 2 }))].map((t) =>
      fc.array(row(t), { minLength: 5, maxLength: 40, size: "max" }),
    ),
  );
  const way = fc.constantFrom(1, -1);
  const query = fc.record({
    filter: fc.constantFrom(
      {},
      days(1, 5),
      { a: { $ne: null } },
      { $or: [{ b: { $type: "number" } }, days(0, 3)] },
      { a: undefined },
      { a: { $not: /^A/i } },
    ),
    sort: fc.option(
      fc
        .tuple(fc.constantFrom([], ["t"], ["t"], ["a"], ["a.b"]), way, way)
        .map(([fields, first, last]) => [...fields.map((name) => [name, first]), ["_id", last]]),
      { nil: undefined },
    ),
    projection: fc.constantFrom(
      undefined,
      { _id: 0 },
      { a: 1 },
      { _id: 0, b: 1 },
      { t: 0 },
      { t: 0, _id: 1 },
      ["t"],
      { _id: 1 },
      { "b.a": 1, t: 1 },
      { _id: 0, x: { $type: "$a" } },
      { _id: "$t", a: 1 },
    ),
    skip: fc.constantFrom(0, 0, 1, 4),
    limit: fc.constantFrom(0, 3, 100, 100),
    cap: fc.integer({ min: 1, max: 9 }),
  });
  const collection = await fill([], { t: 1 });
  await fc.assert(
    fc.asyncProperty(data, fc.array(query, { minLength: 2, maxLength: 2 }), async (rows, queries) => {
      await collection.deleteMany({});
      await db.command({ insert: collection.collectionName, documents: rows, ordered: false });
      for (const { filter, cap, ...given } of queries) {
        const find = given.sort ? given : { projection: given.projection };
        const expected = await collection.find(filter, { ...find, bsonRegExp: true }).toArray();
        const spelt = (documents) => documents.map((one) => BSON.EJSON.stringify(one, { relaxed: false }));
        for await (const remote of everyWay(collection, {}, cap)) {
          const actual = await rowsOf(remote.find(filter, find));
          if (find.sort) assert.deepEqual(spelt(actual), spelt(expected));
          else assertSameSet(actual, expected);
        }
      }
    }),
    property(30),
  );
});

test("a pipeline, a count and distinct values are never capped", async () => {
  const collection = await fill(
    readings(2400, 10, (index) => ({ k: (index * 7) % 1201, tags: ["a", "b", "c", index % 2] })),
  );
  const sorted = (values) => values.toSorted((a, b) => a - b);
  for await (const remote of everyWay(collection, {}, 500)) {
    for (const pipeline of [
      [{ $match: { n: 99 } }],
      [{ $limit: 1000 }],
      [{ $limit: 1001 }],
      [{ $match: { n: 1 } }, { $unwind: "$tags" }, { $unset: "_id" }],
      [{ $group: { _id: "$k", total: { $sum: "$n" } } }],
      [{ $sortByCount: "$k" }],
      [{ $sort: { n: -1 } }],
    ]) {
      const [actual, expected] = [
        await rowsOf(remote.aggregate(pipeline)),
        await collection.aggregate(pipeline).toArray(),
      ];
      assertSameSet(actual, expected);
      if (pipeline[0].$sort)
        assert.deepEqual(
          actual.map(({ n }) => n),
          expected.map(({ n }) => n),
        );
    }
    assert.equal(
      (await remote.aggregate([{ $group: { _id: "$k", tags: { $addToSet: "$n" } } }]).toArrow()).numRows,
      1201,
    );
    assert.equal(new Set(idsOf(await rowsOf(remote.aggregate([{ $sample: { size: 1500 } }])))).size, 1500);
    assert.equal(await remote.countDocuments({ n: 3 }), await collection.countDocuments({ n: 3 }));
    assert.deepEqual(await remote.distinct("k"), sorted(await collection.distinct("k")));
  }
});

test("a stream that is cut anywhere is read again, and never taken for a whole one", async () => {
  const collection = await fill(readings(600, 10, () => ({ pad: '}]"\\'.repeat(100) })));
  // In a length, in a batch, just after the first frame, and just before and inside the last.
  for (const options of [{}, ONLY_EJSON]) {
    for (const end of [0, 2, 15, 150_000, -18, -2, -1]) {
      let cuts = 0;
      const fetch = async (url, init) => {
        const response = await toProxy(url, init);
        return isFind(url) && cuts++ === 0 ? altered(response, (bytes) => bytes.subarray(0, end)) : response;
      };
      const remote = await viaProxy(collection, { ...options, fetch, memoryLimitMb: 1 });
      assert.equal((await assertRowsOfFind(remote.find(), collection, {})).retries, 1);
    }
  }
  const remote = await viaProxy(collection, { memoryLimitMb: 1 });
  await failing({ times: 1 }, { failCommands: ["getMore"], errorCode: 43 }, async () => {
    assert.equal((await rowsOf(remote.find())).length, 600);
  });
});

test("documents far larger than the average still come in short pages", async () => {
  const sizes = (index) => ({ pad: "x".repeat(index < 60 ? [9000, 200_000, 31][index % 3] : 0) });
  const collection = await fill(readings(3000, 10, sizes));
  let [before, most] = [0, 0];
  const onProgress = ({ bytes }) => ([before, most] = [bytes, Math.max(most, bytes - before)]);
  const find = { sort: { $natural: 1 } };
  for await (const remote of everyWay(collection, { memoryLimitMb: 2, onProgress }, 5000))
    assert.deepEqual(await rowsOf(remote.find({}, find)), await collection.find({}, find).toArray());
  assert.ok(most > 200_000 && most < 500_000, `${most} bytes`);
});

test("the list of changes shows no field of a deleted document but its _id and dates", async () => {
  const collection = await fill([]);
  const ask = async (fields) => {
    const body = JSON.stringify({ ...fields, database: "test", collection: collection.collectionName });
    const init = { method: "POST", headers: { apiKey: API_KEY }, body };
    return (await (await toProxy("https://proxy.invalid/action/inspect", init)).json()).documents;
  };
  const clock = async () => (await ask({ question: "collection" }))[0].clock.latest;
  const since = await clock();
  await collection.insertMany([
    { _id: 1, a: "hunter2" },
    { _id: 2, a: ["hunter2"] },
    { _id: 3, a: day(0) },
  ]);
  await collection.deleteMany({});
  const until = await clock();
  await eventually(async () => {
    const changes = await ask({ question: "changes", since, until, timeField: "a" });
    assert.deepEqual(
      changes.filter(({ kind }) => kind === "insert").map(({ now }) => now.time),
      [null, [], day(0).toISOString()],
    );
  }, 5);
});

test("a dropped connection resumes at the last whole document, and replies may arrive a byte at a time", async () => {
  const collection = await fill(readings(900, 10, () => ({ pad: "é".repeat(100) })));
  const intercept = async (_, response, reply) => {
    if (finds().length !== 1) return false;
    response.write((await reply()).slice(0, 150_000), () => response.socket.end());
    return true;
  };
  const remote = await viaPlain(collection, { intercept, memoryLimitMb: 1 });
  assert.equal((await assertRowsOfFind(remote.find(), collection, {})).retries, 1);

  const trickle = (bytes) => ReadableStream.from(Array.from(bytes, (byte) => Uint8Array.of(byte)));
  const fetch = async (url, init) => altered(await toProxy(url, init), trickle);
  for (const options of [{}, ONLY_EJSON])
    await assertRowsOfFind((await viaProxy(collection, { ...options, fetch })).find({ _id: { $lt: 3 } }), collection, {
      _id: { $lt: 3 },
    });
  const padded = async (_, response, reply) => {
    const { documents } = JSON.parse(await reply());
    return response.end(
      JSON.stringify({ before: [{ documents: [1] }], note: "documents", documents, after: [{}] }, null, 2),
    );
  };
  await assertRowsOfFind((await viaPlain(collection, { intercept: padded })).find({ n: 1 }), collection, { n: 1 });
});

test("429 waits for Retry-After, 5xx is retried from the same page, and both are bounded", async () => {
  const collection = await fill(readings(30));
  const failingWith =
    (answers) =>
    ({ action }, response) => {
      const answer = action === "find" && answers[finds().length];
      return answer && response.writeHead(...answer).end("<html>busy</html>");
    };
  const asDate = { date: "Mon, 01 Jan 2024 00:00:00 GMT", "retry-after": "Mon, 01 Jan 2024 00:00:01 GMT" };
  const intercept = failingWith({ 1: [429, { "retry-after": "1" }], 3: [503, asDate], 5: [500], 6: [502], 7: [429] });
  const remote = await viaPlain(collection, { cap: 10, intercept });
  assert.equal((await assertRowsOfFind(remote.find(), collection, {})).retries, 5);
  const sent = finds();
  for (const index of [0, 2]) assert.ok(sent[index + 1].at - sent[index].at >= 1000);
  for (const index of [0, 2, 4, 5, 6]) assert.deepEqual(sent[index + 1].body.filter, sent[index].body.filter);

  const down = await viaPlain(collection, { intercept: (_, response) => response.writeHead(503).end() });
  await assert.rejects(down.find().toArrow(), failsWith("RETRIES_EXHAUSTED", /503/));
  assert.equal(plain.requests.length, 7);
  const closed = await viaPlain(collection, { intercept: failingWith({ 1: [429, { "retry-after": "86400" }] }) });
  await assert.rejects(closed.find().toArrow(), failsWith("HTTP", /86400 seconds/));
});

test("a Worker that is out of subrequests is told so at once", async () => {
  let requests = 0;
  const fetch = async () => {
    requests++;
    throw new Error("Too many subrequests.");
  };
  const remote = await viaProxy({ collectionName: "any" }, { fetch });
  await assert.rejects(remote.find().toArrow(), failsWith("LIMIT_EXCEEDED", /subrequests\. Read through/));
  assert.equal(requests, 1);
});

test("refusals are not retried, and no error holds the key", async () => {
  const collection = await fill(readings(3));
  await assert.rejects(
    (await viaPlain(collection, { apiKey: "wrong" })).find().toArrow(),
    failsWith("UNAUTHORIZED", /401/),
  );
  assert.equal(plain.requests.length, 1);
  await assert.rejects(
    (await viaProxy(collection, { database: "other" })).find().toArrow(),
    failsWith("UNAUTHORIZED", /allow-list/),
  );
  await assert.rejects(
    (await viaProxy(collection)).find({ $where: "true" }).toArrow(),
    failsWith("UNAUTHORIZED", /JavaScript/),
  );
  for await (const remote of everyWay(collection))
    await assert.rejects(remote.find({ n: { $nope: 1 } }).toArrow(), failsWith("INVALID_QUERY", /\$nope/));

  const echo = ({ headers }, response) =>
    response.writeHead(401).end(JSON.stringify({ error: JSON.stringify(headers) }));
  const echoed = await viaPlain(collection, { intercept: echo, headers: { Authorization: "Bearer token-1234" } });
  await assert.rejects(
    echoed.find().toArrow(),
    (error) => /authorization/.test(error.message) && !/plain-key|token-1234/.test(error.stack),
  );
  assert.equal(plain.requests[0].headers.authorization, "Bearer token-1234");
  const moved = await viaPlain(collection, {
    intercept: (_, response) => response.writeHead(307, { location: "/elsewhere" }).end(),
  });
  await assert.rejects(moved.find().toArrow(), failsWith("HTTP", /redirect/));
  assert.equal(plain.requests.length, 1);

  for (const [options, url] of [
    [{ collection: undefined }],
    [{ apiKey: "hunter2\n!" }],
    [{ apiKey: "" }],
    [{ fetch: 1 }],
    [{}, "https://me:hunter2@proxy.invalid"],
    [{}, "https://[hunter2"],
  ])
    await assert.rejects(viaProxy(collection, options, url), failsWith("INVALID_OPTION", /^(?!.*hunter2)/));
});

test("replies that are not v1's are errors, and never an empty result", async () => {
  const collection = await fill(readings(3));
  for (const text of [
    "[]",
    "{}",
    '{"result":[]}',
    '{"documents":null}',
    '{"documents":[1]}',
    "<html>",
    '{"documents":[]}{}',
  ]) {
    const remote = await viaPlain(collection, { intercept: (_, response) => response.end(text) });
    await assert.rejects(remote.find().toArrow(), failsWith("HTTP", /not that of a Data API/), text);
  }
  const lossy = await viaPlain(collection, { intercept: ({ headers }) => void (headers.accept = "application/json") });
  await assert.rejects(lossy.find().toArrow(), failsWith("HTTP", /drops types/));
  const fetch = async (url, init) => altered(await toProxy(url, init), (bytes) => bytes.fill(2, 10, 11));
  await assert.rejects((await viaProxy(collection, { fetch })).find().toArrow(), failsWith("UNSUPPORTED", /version 2/));
  const onlyFind = ({ action }, response) => action !== "find" && response.writeHead(404).end();
  await assertRowsOfFind(
    (await viaPlain(collection, { cap: 2, intercept: onlyFind })).find().sort({ t: -1 }),
    collection,
    {},
  );
});

test("options beyond v1 reach the server through the proxy, and are refused by name elsewhere", async () => {
  const base = await fill(
    readings(20, 10, (index) => ({ word: index % 2 ? "OAK" : "oak" })),
    { n: 1 },
  );
  const { collection, sent } = watched(base);
  const watchedProxy = createProxy({ client: collection.db.client, apiKey: API_KEY, allow: ["test.*"] });
  const remote = await viaProxy(base, { fetch: (url, init) => watchedProxy.fetch(new Request(url, init)) });
  const other = await viaPlain(base);
  for (const [filter, find] of [
    [{ word: "oak" }, { collation: { locale: "en", strength: 2 } }],
    [{}, { hint: { n: 1 }, min: { n: 2 }, max: { n: 4 }, returnKey: true }],
    [{ $expr: { $eq: ["$n", "$$n"] } }, { let: { n: 3 }, showRecordId: true }],
    [{}, { comment: "report", maxTimeMS: 54_321, readConcern: { level: "local" }, hint: "n_1" }],
  ]) {
    assertSameSet(await rowsOf(remote.find(filter, find)), await base.find(filter, find).toArray());
    await assert.rejects(
      other.find(filter, find).toArrow(),
      failsWith("UNSUPPORTED", new RegExp(Object.keys(find)[0])),
    );
  }
  const { comment, maxTimeMS, readConcern, hint } = sent("find").at(-1);
  assert.deepEqual([comment, maxTimeMS, readConcern.level, hint], ["report", 54_321, "local", "n_1"]);
  for (const find of [{ readPreference: "secondary" }, { session: {} }, { singleBatch: true }])
    await assert.rejects(remote.find({}, find).toArrow(), failsWith("UNSUPPORTED", new RegExp(Object.keys(find)[0])));
  await assert.rejects(other.find().toArrow({ snapshot: true }), failsWith("UNSUPPORTED", /snapshot/));
  await assertRowsOfFind(other.find({ n: undefined }, { ignoreUndefined: true, batchSize: 5 }), base, {});
});

test("snapshot reads every chunk at one time", async () => {
  const collection = await fill(readings(100), { t: 1 });
  const fetch = async (url, init) => {
    if (isFind(url)) await collection.updateMany({}, { $inc: { n: 100 } });
    return toProxy(url, init);
  };
  const table = await (await viaProxy(collection, { fetch, schema }))
    .find(days(0, 10))
    .toArrow({ snapshot: true, chunk: "2d" });
  assert.deepEqual(
    valuesOf(table, "n").map(Number),
    times(100, (index) => index % 7),
  );
});

test("the cache works over HTTP, is never shared between callers, and holds no key", async () => {
  const [collection, twin] = [await fill(readings(200), { t: 1 }), await fill(readings(200), { t: 1 })];
  const cache = { dir: newFolder(), freshness: "counts" };
  const fetched = async (remote, filter = days(0, 8)) =>
    (await assertRowsOfFind((await remote).find(filter), collection, filter)).fetchedRows;
  for (const via of [viaProxy, viaPlain]) {
    assert.equal(await fetched(via(collection, { cache })), 160);
    assert.equal(await fetched(via(collection, { cache }), days(2, 5)), 0);
    assert.equal(await fetched(via(collection, { cache }), days(0, 10)), 40);
    assert.equal(await fetched(via(twin, { cache })), 160);
    assert.equal(await fetched(via(collection, { cache, headers: { "x-tenant": "tenant-secret" } })), 160);
  }
  const checked = { cache: { dir: cache.dir } };
  await collection.updateOne({ _id: 0 }, { $set: { n: -1 } });
  assert.deepEqual(
    [await fetched(viaPlain(collection, checked)), await fetched(viaPlain(collection, checked))],
    [160, 160],
  );
  assert.deepEqual(
    [await fetched(viaProxy(collection, checked)), await fetched(viaProxy(collection, checked))],
    [160, 0],
  );
  assert.equal(await fetched(viaProxy(collection, { cache }, "https://other.invalid")), 160);
  const trusting = { cache: { ...cache, freshness: "trust" } };
  assert.equal(await fetched(viaProxy(collection, { ...trusting, fetch: assert.fail })), 0);
  await assert.rejects(fetched(viaProxy(collection, { ...trusting, apiKey: "another" })), failsWith("UNAUTHORIZED"));
  for (const path of filesIn(cache.dir))
    assert.doesNotMatch(path + readFileSync(path, "latin1"), new RegExp(`${API_KEY}|plain-key|tenant-secret`));

  await collection.deleteOne({ _id: 5 });
  assert.ok((await fetched(viaPlain(collection, { cache }))) > 0);
  assert.ok((await fetched(viaProxy(collection, { cache }))) > 0);
  await collection.updateOne({ _id: 7 }, { $set: { n: 99 } });
  await eventually(async () => {
    const cursor = (await viaProxy(collection, { cache })).find(days(0, 8));
    assert.equal((await assertRowsOfFind(cursor, collection, days(0, 8))).freshness, "change-stream");
  }, 5);
});

test("no more than six replies are open at once", async () => {
  const collection = await fill(readings(30_000), { t: 1 });
  const seen = { open: 0, most: 0 };
  const fetch = async (url, init) => {
    seen.most = Math.max(seen.most, ++seen.open);
    const response = await toProxy(url, init);
    return new Response(response.body.pipeThrough(new TransformStream({ flush: () => void seen.open-- })), response);
  };
  const many = await viaProxy(collection, { fetch, schema, concurrency: 30, chunk: "6h" });
  assert.equal((await many.find(days(0, 10)).toArrow()).numRows, 30_000);
  assert.ok(seen.most <= 6, `${seen.most} at once`);
});

test("on Cloudflare a handful of requests read and sort a result that is too large to hold", async () => {
  const collection = await fill(readings(30_000), { t: 1 });
  const contents = `
    import { open, Schema } from "./dist/workerd.js";
    export default {
      async fetch(request) {
        const { spec, sort, ...options } = await request.json();
        const remote = await open("https://proxy.invalid", { ...options, schema: Schema.fromSpec(spec) });
        const ids = [];
        for await (const batch of remote.find().sort(sort).batches()) ids.push(...batch.getChild("_id"));
        return Response.json(ids.map(Number));
      },
    };`;
  const bundle = {
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    write: false,
    format: "esm",
    external: ["*.wasm"],
    conditions: ["workerd"],
  };
  let requests = 0;
  const worker = new Miniflare({
    cf: false,
    compatibilityDate: "2026-01-01",
    modulesRoot: join(ROOT, "dist"),
    modules: [
      { type: "ESModule", path: join(ROOT, "dist/app.js"), contents: (await build(bundle)).outputFiles[0].text },
      { type: "CompiledWasm", path: join(ROOT, "dist/xlr8_core_bg.wasm") },
    ],
    async outboundService(request) {
      requests++;
      const response = await toProxy(request.url, {
        method: "POST",
        headers: [...request.headers],
        body: await request.text(),
      });
      return new WorkerResponse(response.body, { status: response.status, headers: [...response.headers] });
    },
  });
  try {
    for (const [options, sort, most] of [
      [{}, { t: -1 }, 4],
      [{}, { n: 1, _id: -1 }, 4],
      [ONLY_EJSON, { t: -1 }, 12],
    ]) {
      requests = 0;
      const given = {
        ...optionsFor(collection),
        ...options,
        apiKey: API_KEY,
        memoryLimitMb: 2,
        spec: schema.toSpec(),
        sort,
      };
      const response = await worker.dispatchFetch("http://127.0.0.1/", { method: "POST", body: JSON.stringify(given) });
      const text = await response.text();
      assert.equal(response.status, 200, text);
      assert.deepEqual(JSON.parse(text), idsOf(await collection.find().sort(sort).toArray()));
      assert.ok(requests <= most, `${requests} requests`);
    }
  } finally {
    await worker.dispose();
  }
});

test("aborting or leaving ends the requests, and a pause", async () => {
  const collection = await fill(readings(3000, 10, () => ({ pad: "x".repeat(1000) })));
  for (const options of [{}, ONLY_EJSON]) {
    for await (const _ of (await viaProxy(collection, { ...options, schema, memoryLimitMb: 1 }))
      .find()
      .batches({ batchRows: 10 }))
      break;
    await eventually(async () => assert.equal(Number((await metrics()).cursor.open.total), 0));
  }
  const abort = new AbortController();
  let dropped = false;
  const hang = (_, response) => {
    response.on("close", () => (dropped = true));
    abort.abort();
    return true;
  };
  await assert.rejects(
    (await viaPlain(collection, { intercept: hang })).find().toArrow({ signal: abort.signal }),
    failsWith("ABORTED"),
  );
  await eventually(() => assert.ok(dropped));
  const busy = await viaPlain(collection, {
    intercept: (_, response) => response.writeHead(429, { "retry-after": "100" }).end(),
  });
  await assert.rejects(busy.find().toArrow({ signal: AbortSignal.timeout(300) }), failsWith("ABORTED"));
  assert.ok(plain.requests.length <= 1);
});
