import assert from "node:assert/strict";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { request as httpRequest } from "node:http";
import { createRequire } from "node:module";
import { join } from "node:path";
import { after } from "node:test";
import { BSON } from "mongodb";
import { MongoClient as MongoClient6 } from "mongodb6";
import { createProxy } from "xlr8-wasm/proxy";
import { CLI, day, failsWith, idsOf, readings, run, times } from "../support/helpers.mjs";
import { API_KEY, startProxy } from "../support/proxy.mjs";
import { eventually, useServer } from "../support/server.mjs";
import { sharedData } from "../support/tools.mjs";

const { createMongoDBDataAPI } = createRequire(import.meta.url)("mongodb-data-api");
const { test, db, client, connect, uri, fill, watched, failing, metrics } = await useServer();
const [EJSON, BSON_TYPE] = ["application/ejson", "application/bson"];
const PAD = "x".repeat(10_000);

const small = db && (await fill(readings(1500)));
const large = db && (await fill(times(3000, (_id) => ({ _id, pad: PAD }))));
await db?.collection("secret").insertOne({ _id: 0, password: "hunter2" });
await client?.db("other").collection("c0").insertOne({ _id: 0 });

const proxies = [];
after(() => Promise.all(proxies.map((proxy) => proxy.close(0))));

function mount(options = {}) {
  const proxy = createProxy({ client, apiKey: API_KEY, allow: ["test.c0", "test.c1"], ...options });
  proxies.push(proxy);
  return proxy;
}

const bodyOf = (fields) => JSON.stringify({ dataSource: "Cluster0", database: "test", collection: "c0", ...fields });

/** To a mounted handler, or to the address of a running command. */
function post(proxy, action, fields = {}, headers = {}, init = {}) {
  const path = action.startsWith("/") ? action : `/action/${action}`;
  const all = Object.entries({ apiKey: API_KEY, "content-type": "application/json", ...headers });
  const request = new Request(`${proxy.url ?? "http://127.0.0.1"}${path}`, {
    method: "POST",
    headers: all.filter(([, value]) => value !== undefined),
    body: typeof fields === "string" ? fields : bodyOf(fields),
    ...init,
  });
  return proxy.url ? fetch(request) : proxy.fetch(request);
}

async function json(reply) {
  const response = await reply;
  const text = await response.text();
  assert.equal(response.status, 200, text);
  return JSON.parse(text);
}

async function assertRefused(reply, status, code, pattern = /./) {
  const response = await reply;
  const body = await response.json();
  assert.deepEqual([response.status, body.error_code], [status, code], JSON.stringify(body));
  assert.deepEqual(Object.keys(body), ["error", "error_code", "link"]);
  assert.match(body.error, pattern);
  return response;
}

async function framesOf(reply) {
  const bytes = Buffer.from(await (await reply).arrayBuffer());
  const frames = [];
  for (let at = 0; at < bytes.length; at += bytes.readInt32LE(at))
    frames.push(BSON.deserialize(bytes.subarray(at, at + bytes.readInt32LE(at)), { fieldsAsRaw: { documents: true } }));
  return frames;
}

const noOpenCursor = () => eventually(async () => assert.equal(Number((await metrics()).cursor.open.total), 0));
const STREAM = [{ collection: "c1", batchSize: 10 }, { accept: BSON_TYPE }];

test("the npm client works against the command, unchanged, on both routes", async () => {
  const proxy = await startProxy(uri, { allow: ["test.c0"] });
  const connect = (prefix, apiKey = API_KEY) =>
    createMongoDBDataAPI({ apiKey, urlEndpoint: proxy.url + prefix })
      .$cluster("Cluster0")
      .$database("test")
      .$collection("c0");
  try {
    assert.match(proxy.url, /^http:\/\/127\.0\.0\.1:\d+$/);
    for (const prefix of ["", "/app/data-abcde/endpoint/data/v1", "/app/data-abcde/endpoint/data/beta"]) {
      const api = connect(prefix);
      const found = await api.find({ filter: { n: 3 }, sort: { _id: -1 }, skip: 1, limit: 2, projection: { t: 0 } });
      assert.deepEqual(found, {
        documents: [
          { _id: 1487, n: 3 },
          { _id: 1480, n: 3 },
        ],
      });
      assert.deepEqual(await api.findOne({ filter: { t: { $date: day(0).toISOString() } } }), {
        document: { _id: 0, t: "2024-01-01T00:00:00.000Z", n: 0 },
      });
      assert.deepEqual(await api.findOne({ filter: { n: 99 } }), { document: null });
      assert.deepEqual(await api.aggregate({ pipeline: [{ $count: "n" }] }), { documents: [{ n: 1500 }] });
    }
    await assert.rejects(connect("").deleteMany({ filter: {} }), { status: 403 });
    await assert.rejects(connect("", "wrong-key").find(), { status: 401 });
    assert.deepEqual(await json(fetch(`${proxy.url}/health`)), { status: "ok" });
  } finally {
    assert.equal(await proxy.stop(), 0);
  }
  const entries = proxy.lines.slice(1).map((line) => JSON.parse(line));
  assert.equal(entries.length, 15);
  assert.deepEqual(entries.map(({ route, status, documents }) => [route, status, documents])[0], ["find", 200, 2]);
});

test("find has v1's page limits in JSON, and none in BSON", async () => {
  const proxy = mount();
  assert.equal((await json(post(proxy, "find"))).documents.length, 1000);
  assert.equal((await json(post(proxy, "find", { limit: 50_000, batchSize: 400 }))).documents.length, 1500);
  assert.equal((await json(post(proxy, "aggregate", { pipeline: [] }))).documents.length, 1500);
  assert.deepEqual(await json(post(proxy, "find", { filter: { n: 99 }, sort: {}, skip: null })), { documents: [] });
  await assertRefused(post(proxy, "find", { limit: 50_001 }), 400, "InvalidParameter", /50000/);
  assert.deepEqual((await framesOf(post(proxy, "find", {}, { accept: BSON_TYPE }))).at(-1), { end: 1500 });
});

test("Accept chooses plain JSON, canonical Extended JSON or BSON", async () => {
  const document = {
    _id: new BSON.ObjectId("0123456789abcdef01234567"),
    date: new Date(-1),
    numbers: [
      1,
      new BSON.Double(2),
      -0,
      Number.NaN,
      BSON.Long.fromString("9007199254740993"),
      new BSON.Decimal128("0.10"),
    ],
    binary: new BSON.Binary(Uint8Array.of(1, 2, 3), 128),
    stamp: new BSON.Timestamp({ t: 4_000_000_000, i: 1 }),
    regex: new BSON.BSONRegExp('a"\\d', "ix"),
    ends: [new BSON.MinKey(), new BSON.MaxKey(), null, true],
    text: 'é\u{1F600}"\\\n\0'.repeat(50),
  };
  const collection = (await fill([document])).collectionName;
  const proxy = mount({ allow: ["test.*"] });
  const ask = (accept) => post(proxy, "findOne", { collection }, { accept });
  assert.deepEqual((await json(ask(EJSON))).document, BSON.EJSON.serialize(document, { relaxed: false }));
  assert.equal(
    await (await ask(undefined)).text(),
    '{"document":{"_id":"0123456789abcdef01234567","date":"1969-12-31T23:59:59.999Z","numbers":[1,2.0,-0.0,"NaN",9007199254740993,"0.10"],' +
      '"binary":{"Subtype":128,"Data":"AQID"},"stamp":{"T":4000000000,"I":1},"regex":{"Pattern":"a\\"\\\\d","Options":"ix"},' +
      `"ends":[{},{},null,true],"text":${JSON.stringify(document.text)}}}`,
  );
  for (const [accept, type] of [
    ["*/*", "application/json"],
    ["application/json, text/plain, */*", "application/json"],
    [`${EJSON};q=0.9, ${BSON_TYPE}`, BSON_TYPE],
    [`${BSON_TYPE};q=0, Application/EJSON`, EJSON],
  ]) {
    const response = await ask(accept);
    await response.arrayBuffer();
    assert.equal(response.headers.get("content-type"), type);
  }
});

const shared = await sharedData();
test("Extended JSON replies match the BSON corpus", shared.skip ? shared : {}, async () => {
  const folder = join(shared.path, "bson-corpus");
  const files = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(".json"));
  const cases = files.flatMap((name) => JSON.parse(readFileSync(join(folder, name), "utf8")).valid ?? []);
  // The driver cannot write deprecated types, so a stand-in client hands the proxy each case's own bytes.
  const documents = cases.map((one) => Buffer.from(one.canonical_bson, "hex"));
  const cursor = {
    hasNext: () => documents.length > 0,
    next: () => documents.shift(),
    bufferedCount: () => 0,
    readBufferedDocuments: () => [],
    close: async () => {},
  };
  const target = { find: () => cursor, db: { client: { options: { hosts: [] } } } };
  const startSession = () => ({ endSession: async () => {} });
  const proxy = mount({ client: { db: () => ({ collection: () => target }), startSession } });
  const sameDoubles = (name, value) => (name === "$numberDouble" ? Number(value) : value);
  const reply = JSON.parse(await (await post(proxy, "find", {}, { accept: EJSON })).text(), sameDoubles);
  assert.ok(cases.length > 100);
  assert.deepEqual(
    reply.documents,
    cases.map((one) => JSON.parse(one.canonical_extjson, sameDoubles)),
  );
});

test("a request keeps its types, its large integers and the order of its fields", async () => {
  const big = BSON.Long.fromString("9007199254740993");
  const { collectionName } = await fill([
    {
      _id: 1,
      big,
      b: 1,
      2: 2,
      s: "Oak",
      sub: new Map([
        ["b", 1],
        ["1", 2],
      ]),
      t: day(1),
    },
    { _id: 2, big: big.subtract(1), b: 2, 2: 1, s: "elm", sub: { 1: 2, b: 1 }, t: day(2) },
  ]);
  const proxy = mount({ allow: ["test.*"] });
  for (const [fields, ids] of [
    ['"filter":{"big":9007199254740993}', [1]],
    ['"filter":{"big":{"$numberLong":"9007199254740992"}}', [2]],
    ['"sort":{"b":{"$numberInt":"1"},"2":1}', [1, 2]],
    ['"filter":{"sub":{"b":1,"1":2}}', [1]],
    ['"filter":{"s":{"$regex":"^[oe]","$options":"i","$ne":"elm"}}', [1]],
    [`"filter":{"t":{"$gt":{"$date":${day(1).getTime()}}}}`, [2]],
    ['"filter":{"__proto__":{"$exists":true},"_bsontype":"x"}', []],
    ['"filter":{"s":{"$ne":"a\\":{[ 12345678901234567"}}, "limit" : 1', [1]],
  ]) {
    const body = `{"database":"test","collection":"${collectionName}",${fields}}`;
    assert.deepEqual(idsOf((await json(post(proxy, "find", body, { "content-type": EJSON }))).documents), ids, fields);
  }
});

test("a BSON stream holds the server's own bytes, and says how it ended", async () => {
  const proxy = mount();
  const [head, ...rest] = await framesOf(post(proxy, "find", { batchSize: 600 }, { accept: BSON_TYPE }));
  assert.deepEqual([head, rest.pop(), rest.length], [{ xlr8: 1 }, { end: 1500 }, 3]);
  const raw = await small.find({}, { raw: true }).toArray();
  assert.ok(Buffer.concat(rest.flatMap((frame) => frame.documents)).equals(Buffer.concat(raw)));

  await failing("alwaysOn", { failCommands: ["getMore"], errorCode: 43 }, async () => {
    const last = (await framesOf(post(proxy, "find", ...STREAM))).at(-1);
    assert.deepEqual([last.status, last.error_code, last.end], [503, "Unavailable", undefined]);
    await assert.rejects((await post(proxy, "find", { batchSize: 10 })).text());
  });
  await noOpenCursor();
});

test("a reader that stops holds up the cursor, and one that leaves closes it", async () => {
  const { collection, sent } = watched(large);
  const proxy = mount({ client: collection.db.client });
  for (const leave of [(reader) => reader.cancel(), (_, abort) => abort.abort()]) {
    const abort = new AbortController();
    const before = sent("getMore").length;
    const reader = (await post(proxy, "find", ...STREAM, { signal: abort.signal })).body.getReader();
    for (let bytes = 0; bytes < 250_000; ) bytes += (await reader.read()).value.length;
    for (let round = 0; round < 20; round++) await json(post(proxy, "findOne"));
    assert.equal(sent("getMore").length - before, 2);
    await leave(reader, abort);
    await noOpenCursor();
  }
});

test("no action runs without the key", async () => {
  const { collection, commands } = watched(small);
  const proxy = mount({ client: collection.db.client });
  for (const action of ["find", "findOne", "aggregate", "inspect", "nothing"]) {
    await assertRefused(post(proxy, action, {}, { apiKey: undefined }), 400, "InvalidParameter", /authentication/);
    for (const apiKey of ["", "x", API_KEY.slice(0, -1), `${API_KEY}x`, API_KEY.toUpperCase()])
      await assertRefused(post(proxy, action, {}, { apiKey }), 401, "InvalidSession");
  }
  await assertRefused(
    post(proxy, "find", {}, { apiKey: undefined, authorization: "Bearer no" }),
    401,
    "InvalidSession",
  );
  assert.deepEqual(commands, []);
  for (const headers of [{ "api-key": API_KEY }, { authorization: `Bearer ${API_KEY}` }])
    assert.equal((await json(post(proxy, "findOne", {}, { apiKey: undefined, ...headers }))).document._id, 0);
});

test("nothing writes, runs JavaScript or reaches off the list, at any depth", async () => {
  const { collection, commands } = watched(small);
  const proxy = mount({ client: collection.db.client });
  const script = { $function: { body: "function () { return true }", args: [], lang: "js" } };
  const stages = [
    { $out: "made" },
    { $merge: { into: "c0" } },
    { $match: { $or: [{ $where: "true" }] } },
    { $match: { $expr: { $and: [script] } } },
    { $group: { _id: null, x: { $accumulator: {} } } },
    { $project: { 0: { $_internalJsEmit: {} } } },
    { $lookup: { from: "secret", pipeline: [], as: "x" } },
    { $lookup: { from: { db: "other", coll: "c0" }, pipeline: [], as: "x" } },
    { $lookup: { from: "c0", db: "other", pipeline: [], as: "x" } },
    { $lookup: { from: { $symbol: "secret" }, pipeline: [], as: "x" } },
    { $lookup: { from: "c0", let: { x: script }, pipeline: [], as: "x" } },
    { $graphLookup: { from: "secret", startWith: 0, connectFromField: "_id", connectToField: "_id", as: "x" } },
    { $unionWith: "secret" },
    { $unionWith: { coll: "system.views" } },
    { $unionWith: { coll: "c0", db: "other" } },
    ...[
      "$collStats",
      "$indexStats",
      "$currentOp",
      "$listSessions",
      "$listCatalog",
      "$planCacheStats",
      "$changeStream",
      "$rankFusion",
    ].map((name) => ({ [name]: {} })),
  ];
  const nestings = [
    (stage) => stage,
    (stage) => ({ $facet: { 1: [{ $limit: 1 }], a: [stage] } }),
    (stage) => ({ $lookup: { from: "c1", as: "x", pipeline: [stage] } }),
    (stage) => ({ $unionWith: { coll: "c1", pipeline: [{ $limit: 1 }, stage] } }),
  ];
  for (const stage of stages)
    for (const [outer, inner] of nestings.flatMap((a) => nestings.map((b) => [a, b])))
      await assertRefused(post(proxy, "aggregate", { pipeline: [outer(inner(stage))] }), 403, "Forbidden");
  for (const fields of [
    { filter: { $where: "true" } },
    { filter: { a: { $elemMatch: { $expr: script } } } },
    { projection: { x: script } },
    { let: { x: script } },
    ...["secret", "c0 ", "C0", "c0.x", "*"].map((collection) => ({ collection })),
    { database: "other" },
  ])
    for (const action of ["find", "findOne"]) await assertRefused(post(proxy, action, fields), 403, "Forbidden");
  for (const fields of [{ collection: "secret" }, { filter: { $where: "true" } }])
    await assertRefused(post(proxy, "inspect", { question: "plan", ...fields }), 403, "Forbidden");
  await assertRefused(
    post(proxy, "find", bodyOf({ filter: { X: "true" } }).replace("X", "\\u0024where")),
    403,
    "Forbidden",
  );
  const twice = bodyOf({ pipeline: [{ $unionWith: { coll: "c0", X: "secret" } }] }).replace("X", "coll");
  await assertRefused(post(proxy, "aggregate", twice), 403, "Forbidden");
  await assertRefused(
    post(proxy, "aggregate", { pipeline: [{ $limit: 1, $unionWith: "secret" }] }),
    400,
    "InvalidParameter",
  );
  for (const action of ["insertOne", "insertMany", "updateOne", "updateMany", "replaceOne", "deleteOne", "deleteMany"])
    await assertRefused(post(proxy, action, { filter: {} }), 403, "Forbidden", /read-only/);
  const wide = mount({ client: collection.db.client, allow: ["test.*"] });
  for (const collection of ["system.views", "$cmd"])
    await assertRefused(post(wide, "find", { collection }), 403, "Forbidden");
  assert.deepEqual(commands, []);

  const join = {
    $lookup: { from: "c1", localField: "_id", foreignField: "_id", pipeline: [{ $project: { pad: 0 } }], as: "x" },
  };
  const pipeline = [{ $limit: 1 }, { $facet: { a: [join, { $project: { x: 1, text: { $literal: "$out" } } }] } }];
  assert.deepEqual(
    (await json(post(proxy, "aggregate", { pipeline }))).documents,
    await small.aggregate(pipeline).toArray(),
  );
});

test("bad requests are refused by name, in v1's shape", async () => {
  const proxy = mount();
  for (const body of ["", "{", "[]", "7", '{"a":"b', Buffer.from([0x22, 0xc3, 0x28, 0x22])])
    await assertRefused(post(proxy, "find", "", {}, { body }), 400, "InvalidParameter", /body/);
  for (const fields of [
    { filter: [] },
    { limit: -1 },
    { limit: "5" },
    { skip: 1.5 },
    { sort: { a: 2 } },
    { database: 7 },
    { options: {} },
    { pipeline: [] },
    { readConcern: "some" },
  ])
    await assertRefused(post(proxy, "find", fields), 400, "InvalidParameter", new RegExp(Object.keys(fields)[0]));
  for (const a of [
    { $oid: "no" },
    { $date: "never" },
    { $numberInt: "4294967296" },
    { $numberLong: "1x" },
    { $numberDouble: "x" },
  ])
    await assertRefused(post(proxy, "find", { filter: { a } }), 400, "InvalidParameter");
  await assertRefused(post(proxy, "find", { filter: { "a\0b": 1 } }), 400, "InvalidParameter");
  await assertRefused(post(proxy, "find", { collection: undefined }), 400, "MissingParameter", /collection/);
  await assertRefused(post(proxy, "aggregate"), 400, "MissingParameter", /pipeline/);
  await assertRefused(post(proxy, "inspect", { question: "users" }), 400, "InvalidParameter", /users/);
  await assertRefused(post(proxy, "find", { filter: { a: { $nope: 1 } } }), 400, "QueryFailed", /\$nope/);
  await assertRefused(post(proxy, "find", {}, { "content-type": "application/xml" }), 415, "UnsupportedMediaType");
  await assertRefused(post(proxy, "find", {}, {}, { method: "PUT" }), 405, "MethodNotAllowed");
  for (const path of ["/", "/action/constructor", "/x/action/find"])
    await assertRefused(post(proxy, path), 404, "NotFound");
  const foreign = mount({ client: connect({}, MongoClient6) });
  await assertRefused(
    post(foreign, "find", { filter: { n: { $numberInt: "1" } } }),
    500,
    "InternalServerError",
    /another copy/,
  );
  assert.ok((await json(post(mount({ basePath: "/api/data" }), "/api/data/action/findOne"))).document);
});

test("limits on size and nesting hold, with or without a stated length", async () => {
  const proxy = mount({ maxBodyBytes: 1000, maxDepth: 6 });
  const ofSize = (size) => bodyOf({}).padEnd(size);
  await json(post(proxy, "findOne", ofSize(1000)));
  await assertRefused(post(proxy, "findOne", ofSize(1001)), 413, "RequestTooLarge");
  await assertRefused(post(proxy, "findOne", {}, { "content-length": "1001" }), 413, "RequestTooLarge");
  const endless = new ReadableStream({ pull: (controller) => controller.enqueue(new Uint8Array(100).fill(32)) });
  await assertRefused(post(proxy, "findOne", {}, {}, { body: endless, duplex: "half" }), 413, "RequestTooLarge");
  await json(post(proxy, "findOne", { filter: { a: [[[["[[[[["]]]] } }));
  await assertRefused(post(proxy, "findOne", { filter: { a: [[[[[1]]]]] } }), 400, "InvalidParameter", /6 levels/);
  await assertRefused(post(mount(), "find", "[".repeat(500_000)), 400, "InvalidParameter", /100 levels/);
});

test("findOne leaves the time limit to the server, whose refusal is a 504", async () => {
  const { collection, sent } = watched(small);
  const patient = mount({ client: collection.db.client });
  for (const maxTimeMS of [undefined, 0, 50_000, 70_000]) await json(post(patient, "findOne", { maxTimeMS }));
  assert.deepEqual(
    sent("find").map((command) => command.maxTimeMS),
    [60_000, 60_000, 50_000, 60_000],
  );
  await failing({ times: 1 }, { failCommands: ["find"], errorCode: 50 }, () =>
    assertRefused(post(patient, "find"), 504, "TimeLimitExceeded"),
  );
});

test("requests past the limit get 429, and every kind of ending frees a place", async () => {
  const proxy = mount({ maxConcurrent: 2 });
  const held = [await post(proxy, "find", ...STREAM), await post(proxy, "find", ...STREAM)];
  const refused = await assertRefused(post(proxy, "findOne"), 429, "TooManyRequests");
  assert.equal(refused.headers.get("retry-after"), "1");
  await json(proxy.fetch(new Request("http://127.0.0.1/health")));
  await held[0].body.cancel();
  await eventually(() => json(post(proxy, "findOne")));
  for (const [fields, status] of [
    [{}, 200],
    ["{", 400],
    [{ collection: "secret" }, 403],
    [{ filter: { $no: 1 } }, 400],
    [{}, 200],
  ]) {
    const response = await post(proxy, "findOne", fields);
    await response.arrayBuffer();
    assert.equal(response.status, status);
  }
  await held[1].body.cancel();
});

test("CORS is for named origins only", async () => {
  const origin = "https://app.example.com";
  const preflight = (proxy, origin) =>
    proxy.fetch(
      new Request("http://127.0.0.1/action/find", {
        method: "OPTIONS",
        headers: {
          origin,
          "access-control-request-method": "POST",
          "access-control-request-headers": "apikey,content-type",
        },
      }),
    );
  const allowed = (response) => response.headers.get("access-control-allow-origin");
  const proxy = mount({ origins: [`${origin}/`] });
  const answer = await preflight(proxy, origin);
  assert.deepEqual(
    [answer.status, allowed(answer), answer.headers.get("access-control-allow-headers")],
    [204, origin, "apikey,content-type"],
  );
  for (const [path, apiKey] of [
    ["findOne", API_KEY],
    ["findOne", "wrong"],
    ["/nowhere", API_KEY],
  ]) {
    const response = await post(proxy, path, {}, { origin, apiKey });
    await response.arrayBuffer();
    assert.deepEqual(
      [allowed(response), response.headers.get("access-control-expose-headers")],
      [origin, "Retry-After"],
    );
  }
  for (const other of ["null", "http://app.example.com", `${origin}.example.org`])
    assert.equal(allowed(await preflight(proxy, other)), null);
  assert.equal(allowed(await preflight(mount(), origin)), null);
});

test("logs and errors hold no key, password or value", async () => {
  const log = [];
  const proxy = mount({ log: (entry) => log.push(entry) });
  await json(post(proxy, `/app/${API_KEY}/endpoint/data/v1/action/find?key=${API_KEY}`, { filter: { a: API_KEY } }));
  await assertRefused(post(proxy, API_KEY), 404, "NotFound");
  await assertRefused(post(proxy, "find", { collection: API_KEY }), 403, "Forbidden");
  await assertRefused(post(proxy, "find", {}, { apiKey: `${API_KEY}!` }), 401, "InvalidSession");
  await eventually(() => assert.deepEqual(log.map(({ status }) => status).sort(), [200, 401, 403, 404]));
  assert.ok(!JSON.stringify(log).includes(API_KEY));

  const locked = mount({ client: undefined, uri: uri.replace("://", "://reader:hunter2@") });
  await assertRefused(post(locked, "find"), 503, "Unavailable", /^The proxy cannot sign in to its database$/);
  await assertRefused(locked.fetch(new Request("http://127.0.0.1/health")), 503, "Unavailable");
  await json(post(mount({ log: () => assert.fail("a broken log") }), "findOne"));
});

test("it does not start without a key and an allow-list, or with settings that make no sense", async () => {
  for (const options of [
    { apiKey: undefined },
    { apiKey: "" },
    { apiKey: "key\n" },
    { allow: undefined },
    { allow: [] },
    { allow: ["test"] },
    { allow: ["*.*"] },
    { allow: ["test.c*"] },
    { origins: ["*"] },
    { origins: ["null"] },
    { origins: ["https://a.example/page"] },
    { maxConcurrent: 0 },
    { timeoutMs: 2 ** 31 },
    { client: undefined },
    { uri },
  ])
    assert.throws(() => mount(options), failsWith("INVALID_OPTION"), JSON.stringify(options));
  const start = (key, ...flags) =>
    run(process.execPath, [CLI, "proxy", "--port", "0", ...flags], {
      env: { ...process.env, XLR8_PROXY_KEY: key },
      timeout: 100_000,
    });
  for (const [{ status, stdout, stderr }, pattern] of [
    [await start("", "--uri", uri, "--allow", "test.c0"), /XLR8_PROXY_KEY/],
    [await start(API_KEY, "--uri", uri), /--allow/],
    [await start(API_KEY, "--uri", "mongodb:/reader:hunter2@127.0.0.1", "--allow", "test.c0"), /URI cannot be read\n$/],
    [await start(API_KEY, "--uri", uri, "--allow", "test.c0", "--port", /:(\d+)/.exec(uri)[1]), /Cannot listen/],
  ]) {
    assert.deepEqual([status, stdout], [1, ""]);
    assert.match(stderr, pattern);
  }
});

test("over a socket: backpressure, a client that leaves, a failed JSON reply, and a shutdown that waits", async () => {
  const proxy = await startProxy(uri);
  const paused = async () => {
    const headers = { apiKey: API_KEY, accept: BSON_TYPE };
    // Far more than any socket buffers.
    const pipeline = times(3, () => ({ $unionWith: "c1" }));
    const request = httpRequest(`${proxy.url}/action/aggregate`, { method: "POST", headers, agent: false });
    return (await once(request.end(bodyOf({ collection: "c1", pipeline, batchSize: 100 })), "response"))[0];
  };
  let stopping;
  try {
    (await paused()).destroy();
    await eventually(() => assert.ok(proxy.lines.some((line) => line.includes("ClientClosedRequest"))));
    assert.ok(JSON.parse(proxy.lines[1]).documents < 6000);
    await noOpenCursor();
    await failing("alwaysOn", { failCommands: ["getMore"], errorCode: 43 }, () =>
      assert.rejects(async () => (await post(proxy, "find", { batchSize: 1 })).text()),
    );
    const response = await paused();
    stopping = proxy.stop();
    await eventually(async () => assert.notEqual((await fetch(`${proxy.url}/health`).catch(() => ({}))).status, 200));
    let tail = Buffer.alloc(0);
    for await (const chunk of response) tail = Buffer.concat([tail, chunk.subarray(-18)]).subarray(-18);
    assert.deepEqual(BSON.deserialize(tail), { end: 12_000 });
  } finally {
    assert.equal(await (stopping ?? proxy.stop()), 0);
  }
  assert.deepEqual(
    proxy.lines.slice(1).filter((line) => !line.startsWith("{")),
    [],
  );
});

test("close() cuts what outlasts its grace, and leaves a borrowed client open", async () => {
  const proxy = mount();
  const response = await post(proxy, "find", ...STREAM);
  await proxy.close(10);
  await assert.rejects(response.arrayBuffer());
  await assertRefused(post(proxy, "find"), 503, "Unavailable", /shutting down/);
  await noOpenCursor();
});
