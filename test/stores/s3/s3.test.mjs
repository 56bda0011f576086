// The S3 store, and s3:// as a destination, an input and a cache.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { test as plainTest } from "node:test";
import { gzipSync } from "node:zlib";
import { AwsClient } from "aws4fetch";
import { build } from "esbuild";
import { Miniflare } from "miniflare";
import { Binary } from "mongodb";
import { accelerate, cacheStats, open, Schema, s3Store, Types } from "xlr8-wasm";
import { s3Variables } from "../../../scripts/lake.mjs";
import {
  assertSameSet,
  CLI,
  failsWith,
  newFolder,
  openDump,
  ROOT,
  readings,
  succeed,
  times,
  writeDump,
} from "../../support/helpers.mjs";
import { answer, useS3 } from "../../support/lake.mjs";
import { useServer } from "../../support/server.mjs";

const [s3, mongo] = await Promise.all([useS3(), useServer({ members: 1 })]);
const test = (name, body) => plainTest(name, { skip: s3.skip }, body);
const bytesOf = (text) => new TextEncoder().encode(text);
const textOf = (bytes) => new TextDecoder().decode(bytes);
const openUploads = async () => (await (await s3.request("lake?uploads")).text()).match(/<Upload>/g)?.length ?? 0;
const ODD_KEYS = ["a b", "a+b", "a%20b", "é😀", "a&b<c>", "x=%2F/y", "q?r#s", "it's (so)*!"];

test("a store puts, gets ranges, lists in pages and deletes, under any key", async () => {
  const { options, requests } = await s3.through();
  const store = s3Store(s3.newPrefix(), options);
  const keys = [...ODD_KEYS, ...times(9, String)].map((key) => `in/${key}`).sort();
  for (const key of [...keys, "inner/other"]) await store.put(key, bytesOf(key));
  const listed = await store.list("in/");
  assert.deepEqual(
    listed.map(({ key, size }) => [key, size]).sort(),
    keys.map((key) => [key, bytesOf(key).length]).sort(),
  );
  assert.ok(listed.every(({ modified }) => Math.abs(modified - Date.now()) < 3_600_000));
  assert.equal(requests.filter(({ url }) => url.includes("list-type")).length, 3);
  for (const key of keys) assert.equal(textOf(await store.get(key)), key);

  const ranges = [
    [2, 3],
    [8, 50],
    [4, 0],
    [50, 1],
  ];
  const parts = await Promise.all(ranges.map(([offset, length]) => store.get("inner/other", { offset, length })));
  assert.deepEqual(parts.map(textOf), ["ner", "her", "", ""]);
  await store.delete("inner/other");
  await store.delete("inner/other");
  assert.equal(await store.get("inner/other"), undefined);
  await assert.rejects(store.get("a/../../b"), failsWith("INVALID_OPTION", /\.\./));
  await assert.rejects(s3Store("s3://absent").get("a"), failsWith("IO", /NoSuchBucket/));
});

test("a large object goes up in equal parts, through failures of every kind", async () => {
  const seen = new Set();
  const { options, requests } = await s3.through(async ({ method, url, pass }, response) => {
    const tries = [...seen].filter((one) => one.endsWith(method + url)).length;
    seen.add(`${tries} ${method}${url}`);
    const completes = method === "POST" && url.includes("uploadId");
    if (tries === 0) return completes ? answer(response, 200, "InternalError") : answer(response, 503, "SlowDown");
    if (tries > 1) return completes && answer(response, 404, "NoSuchUpload");
    // The server does the work, but its answer is lost.
    if (!url.endsWith("uploads=")) (await pass()).resume();
    response.destroy();
    return true;
  });
  const [prefix, bytes] = [s3.newPrefix(), randomBytes(11 << 20)];
  await s3Store(prefix, { ...options, partSizeMb: 5 }).put("big", bytes);
  assert.ok(bytes.equals(await s3Store(prefix).get("big")));
  const parts = new Map(requests.filter(({ method }) => method === "PUT").map(({ url, body }) => [url, body.length]));
  assert.deepEqual(
    [...parts].sort().map(([, size]) => size / 2 ** 20),
    [5, 5, 1],
  );
});

test("a failed upload leaves no object and no parts", async () => {
  const { options } = await s3.through(
    ({ url }, response) => url.includes("partNumber=2") && answer(response, 403, "AccessDenied"),
  );
  const store = s3Store(s3.newPrefix(), { ...options, partSizeMb: 5 });
  await assert.rejects(
    store.put("big", new Uint8Array(6 << 20)),
    failsWith("UNAUTHORIZED", /write s3:.*big.*AccessDenied/),
  );
  assert.deepEqual([await store.list(""), await openUploads()], [[], 0]);

  const documents = [...times(7, (_id) => ({ _id, data: new Binary(randomBytes(1 << 20)) })), { _id: 7, data: "text" }];
  const schema = new Schema({ fields: { data: Types.Binary() } });
  const watched = await s3.through();
  const cursor = (
    await openDump(documents, { schema, memoryLimitMb: 8, s3: { ...watched.options, partSizeMb: 5 } })
  ).find();
  await assert.rejects(cursor.toParquet(`${store.name}/one.parquet`), failsWith("TYPE_MISMATCH"));
  assert.ok(watched.requests.some(({ url }) => url.includes("partNumber")));
  assert.deepEqual([await store.list(""), await openUploads()], [[], 0]);
});

test("a status of 200 is not taken for success, nor an older object for the one that was sent", async () => {
  let [endings, listings] = [["cut", "error", "pass"], 0];
  const { options } = await s3.through(({ method, url }, response) => {
    if (url.includes("list-type")) return listings++ === 0 && answer(response, 200, "InternalError");
    const ending = method === "POST" && url.includes("uploadId") && endings.shift();
    if (ending === "cut") return Boolean(response.end('<?xml version="1.0" encoding="UTF-8"?>\n  '));
    if (ending === "error") return answer(response, 200, "ServiceUnavailable");
    return ending === "aborted" && answer(response, 404, "NoSuchUpload");
  });
  const [store, size] = [s3Store(s3.newPrefix(), { ...options, partSizeMb: 5 }), (5 << 20) + 1];
  await store.put("big", new Uint8Array(size).fill(1));
  assert.deepEqual([endings, (await store.list("")).map((file) => file.size)], [[], [size]]);
  endings = ["aborted"];
  await assert.rejects(store.put("big", new Uint8Array(size).fill(2)), failsWith("IO", /aborted at the server/));

  const lookalike = "<Error><Code>InternalError</Code></Error>";
  await store.put("text", bytesOf(lookalike));
  assert.equal(textOf(await store.get("text")), lookalike);
});

test("an abort ends an export that waits for the bucket, and its upload", async () => {
  const documents = times(6, (_id) => ({ _id, n: 0, data: new Binary(randomBytes(1 << 20)) }));
  const dump = await openDump(documents);
  for (const [partition, waitsAt] of [
    [undefined, "partNumber"],
    [{ by: "n" }, "list-type"],
  ]) {
    const abort = new AbortController();
    const { options, requests } = await s3.through(({ url }) => {
      if (url.includes(waitsAt)) abort.abort();
      return url.includes(waitsAt);
    });
    const settings = { partition, signal: abort.signal, s3: { ...options, partSizeMb: 5 } };
    await assert.rejects(dump.find().toParquet(`${s3.newPrefix()}/one`, settings), failsWith("ABORTED"));
    const held = requests.filter(({ url }) => url.includes(waitsAt)).map(({ url }) => url);
    assert.deepEqual([held, await openUploads()], [[...new Set(held)], 0]);
  }
});

test("a key that is not there is told from a refusal, where only a prefix may be listed", async () => {
  const prefix = s3.newPrefix();
  await s3Store(prefix).put("secret", bytesOf("kept"));
  const { options } = await s3.through(
    ({ url }, response) => !/prefix=set/.test(url) && answer(response, 403, "AccessDenied"),
  );
  assert.equal(await s3Store(prefix, options).get("sec"), undefined);
  await assert.rejects(s3Store(prefix, options).get("secret"), failsWith("UNAUTHORIZED", /read .*AccessDenied/));
  await assert.rejects(s3Store("s3://lake", options).get("other"), failsWith("UNAUTHORIZED", /read .*AccessDenied/));
});

test("open() finds the region or the cause that the answer to a HEAD leaves out", async () => {
  const prefix = s3.newPrefix();
  await s3Store(prefix).put("dump.bson", readFileSync(writeDump(readings(5))));
  const elsewhere = "<Error><Code>AuthorizationHeaderMalformed</Code><Region>eu-west-2</Region></Error>";
  const moved = await s3.through(
    ({ headers }, response) =>
      !headers.authorization.includes("/eu-west-2/") && Boolean(response.writeHead(400).end(elsewhere)),
  );
  assert.equal((await (await open(`${prefix}/dump.bson`, { s3: moved.options })).find().toArrow()).numRows, 5);
  const expired = await s3.through((_, response) => answer(response, 400, "ExpiredToken"));
  await assert.rejects(open(`${prefix}/dump.bson`, { s3: expired.options }), failsWith("UNAUTHORIZED", /ExpiredToken/));
});

test("an object with a Content-Encoding is read as it is stored, or refused", async () => {
  const documents = readings(1000, 4, () => ({ noise: randomBytes(100).toString("hex") }));
  const [address, plain] = [`${s3.newPrefix()}/dump.bson.gz`, readFileSync(writeDump(documents))];
  await s3.request(address.slice(5), { method: "PUT", body: gzipSync(plain) });
  const serving = (honours) =>
    s3.through(async ({ url, pass }, response) => {
      if (url.includes("list-type") || (honours && url.endsWith("?response-content-encoding=identity"))) return false;
      const reply = await pass();
      reply.pipe(response.writeHead(reply.statusCode, { ...reply.headers, "content-encoding": "gzip" }));
      return true;
    });
  const read = async ({ options }) => (await open(address, { s3: options })).find().toArray();
  assertSameSet(await read(await serving(true)), documents);
  // Some services unpack the whole object instead, whatever the range.
  const unpacking = await s3.through(
    ({ method, headers }, response) => method === "GET" && "range" in headers && Boolean(response.end(plain)),
  );
  for (const way of [await serving(false), unpacking])
    await assert.rejects(read(way), failsWith("IO", /Content-Encoding/));
});

test("retries end, a cut listing is no listing, and the bucket's region is followed", async () => {
  const failing = await s3.through((_, response) => answer(response, 500, "InternalError"));
  const exhausted = assert.rejects(
    s3Store("s3://lake", failing.options).get("a"),
    failsWith("RETRIES_EXHAUSTED", /7 times.*HTTP 500/),
  );
  const prefix = s3.newPrefix();
  await s3Store(prefix).put("dump.bson", readFileSync(writeDump(readings(5))));
  const unlisted = await s3.through(
    ({ url }, response) => url.includes("list-type") && answer(response, 500, "InternalError"),
  );
  const withoutMetadata = assert.rejects(
    open(`${prefix}/dump.bson`, { s3: unlisted.options }),
    failsWith("RETRIES_EXHAUSTED", /list/),
  );
  const page = await s3.through((_, response) => Boolean(response.end("<html>Welcome</html>")));
  await assert.rejects(s3Store("s3://lake", page.options).list(""), failsWith("IO", /not a whole S3 listing/));

  const moved = await s3.through(
    ({ headers }, response) =>
      !headers.authorization.includes("/eu-west-2/") &&
      answer(response, 301, "PermanentRedirect", { "x-amz-bucket-region": "eu-west-2" }),
  );
  const store = s3Store(s3.newPrefix(), moved.options);
  await store.put("a", bytesOf("there"));
  assert.deepEqual([textOf(await store.get("a")), moved.requests.length], ["there", 3]);
  await Promise.all([exhausted, withoutMetadata]);
});

test("credentials come from options or variables, are never mixed, and are in no message", async () => {
  const { options, requests } = await s3.through(({ headers }, response) =>
    answer(response, 403, `Bad ${headers["x-amz-security-token"]}`),
  );
  const refused = async (given) =>
    (
      await s3Store("s3://lake", given)
        .get("a")
        .catch((error) => error)
    ).message;
  try {
    Object.assign(process.env, s3Variables(options), {
      AWS_SESSION_TOKEN: "token-of-the-session",
      AWS_REGION: "eu-north-1",
    });
    assert.match(await refused(), /^Could not read s3:\/\/lake\/a: HTTP 403: Bad …/);
    await refused({ accessKeyId: "other", secretAccessKey: "another" });
    Object.assign(process.env, { AWS_ACCESS_KEY_ID: "", AWS_SECRET_ACCESS_KEY: "" });
    assert.match(await refused(), /set AWS_ACCESS_KEY_ID/);
  } finally {
    Object.assign(process.env, s3Variables(s3.options));
  }
  assert.deepEqual(
    requests.map(({ headers }) => [
      headers.authorization?.match(/=(\w+)\/\d+\/([\w-]+)/).slice(1),
      headers["x-amz-security-token"],
    ]),
    [
      [[options.accessKeyId, "eu-north-1"], "token-of-the-session"],
      [["other", "eu-north-1"], undefined],
      [undefined, undefined],
    ],
  );
  for (const [address, given] of [
    ["s3://me:hunter2@lake/a", {}],
    ["s3://lake", { endpoint: options.endpoint.replace("//", "//me:hunter2@") }],
    ["s3://lake", { accessKeyId: "hunter2" }],
    ["s3://lake", { accessKeyId: "a", secretAccessKey: "b", sessionToken: "hunter2\n" }],
    ["s3://lake", { partSizeMb: 1 }],
  ])
    assert.throws(
      () => s3Store(address, given),
      (error) => failsWith("INVALID_OPTION")(error) && !error.message.includes("hunter2"),
    );
});

test("open() reads a dump, a Parquet object in ranges, and a prefix", async () => {
  const documents = readings(3000, 4, () => ({ noise: randomBytes(150).toString("hex") }));
  const [prefix, path] = [s3.newPrefix(), writeDump(documents)];
  const dump = await open(path);
  await s3Store(prefix).put("dump.bson", readFileSync(path));
  await dump.find().toParquet(`${prefix}/one.parquet`, { rowGroupRows: 500 });
  const { files } = await dump
    .find()
    .toParquet(`${prefix}/set/`, { partition: { every: "1d", by: "n", keepColumns: true } });
  assert.equal(files.length, 28);
  assert.match(files[0], /^s3:\/\/lake\/set \d+\/set\/window=2024-01-01\/n=0\/xlr8-\d+\.parquet$/);

  const { options, requests } = await s3.through();
  for (const name of ["dump.bson", "one.parquet", "set"])
    assertSameSet(await (await open(`${prefix}/${name}`, { s3: options })).find().toArray(), documents, name);
  assert.equal(await (await open(new URL(`${prefix}/dump.bson`))).countDocuments(), documents.length);
  const [{ size }] = (await s3Store(prefix).list("")).filter(({ key }) => key === "one.parquet");
  const reads = requests.filter(({ method, url }) => method === "GET" && url.endsWith("one.parquet"));
  const lengths = reads.map(({ headers }) => headers.range.match(/\d+/g).reduce((from, to) => to - from));
  assert.ok(lengths.length >= 6 && Math.max(...lengths) < size / 4, `${lengths} of ${size}`);
  await assert.rejects(open(`${prefix}/absent`), failsWith("IO", /no such object/));
  await assert.rejects(dump.find().toParquet(`${prefix}/`), failsWith("INVALID_OPTION", /is a folder/));
  await assert.rejects(dump.find().toParquet(prefix, { partition: { by: "n" } }), failsWith("IO", /dump\.bson/));
});

test("an object that is replaced or refused in the middle of a read fails the read with that cause", async () => {
  const address = `${s3.newPrefix()}/one.parquet`;
  const noisy = async () =>
    (await openDump(readings(2000, 4, () => ({ noise: randomBytes(150).toString("hex") })))).find();
  await (await noisy()).toParquet(address);
  const { options } = await s3.through(
    ({ headers }, response) => /^bytes=4-/.test(headers.range) && answer(response, 403, "AccessDenied"),
  );
  await assert.rejects(
    (await open(address, { s3: options })).find().toArrow(),
    failsWith("UNAUTHORIZED", /AccessDenied/),
  );
  const opened = await open(address);
  await (await noisy()).toParquet(address);
  await assert.rejects(opened.find().toArrow(), failsWith("RESULT_CHANGED", /was replaced/));
});

mongo.test(
  "a cache in a bucket serves another process, and the command writes any format there",
  { skip: s3.skip },
  async () => {
    const collection = await mongo.fill(readings(500), { t: 1 });
    const dir = s3.newPrefix();
    const cursor = accelerate(collection, { timeField: "t", cache: { dir } }).find();
    await cursor.toArrow();
    assert.deepEqual(
      [cursor.stats.fetchedRows, cursor.stats.warnings, (await cacheStats({ dir })).rows],
      [500, [], 500],
    );

    const finds = async () => (await mongo.metrics()).commands.find.total;
    const [before, output] = [await finds(), s3.newPrefix()];
    const xlr8 = (...parameters) => succeed(process.execPath, [CLI, ...parameters], { cwd: newFolder() });
    const source = [mongo.uri, "-d", "test", "-c", collection.collectionName, "--time-field", "t"];
    await xlr8("export", ...source, "--cache-dir", dir, "-o", `${output}/rows.jsonl`);
    assert.equal(await finds(), before);
    assert.equal(
      textOf(await s3Store(output).get("rows.jsonl"))
        .trim()
        .split("\n").length,
      500,
    );
    assert.match(await xlr8("cache", "clear", "--cache-dir", dir), /Removed 1 entries.*500 rows/);
    assert.deepEqual(await s3Store(dir).list(""), []);
  },
);

test("in workerd, a dump in a bucket is exported to it, and a large object is uploaded in parts", async () => {
  const [documents, prefix] = [readings(300, 3), s3.newPrefix()];
  await s3Store(prefix).put("dump.bson", readFileSync(writeDump(documents)));
  const contents = `
    import { open, s3Store } from "./dist/workerd.js";
    export default {
      async fetch(request) {
        const { prefix, s3 } = await request.json();
        await s3Store(prefix, s3).put("big", new Uint8Array(6 << 20).fill(7));
        const dump = await open(prefix + "/dump.bson", { s3 });
        const update = async () => (await dump.find().toParquet(prefix + "/set", { partition: { every: "1d" } })).filesWritten;
        return Response.json([await update(), await update()]);
      },
    };`;
  const bundling = { bundle: true, write: false, format: "esm", external: ["*.wasm"], conditions: ["workerd"] };
  const [{ text }] = (await build({ ...bundling, stdin: { contents, resolveDir: ROOT } })).outputFiles;
  const modules = [
    { type: "ESModule", path: `${ROOT}/dist/app.js`, contents: text },
    { type: "CompiledWasm", path: `${ROOT}/dist/xlr8_core_bg.wasm` },
  ];
  const worker = new Miniflare({ cf: false, compatibilityDate: "2026-01-01", modulesRoot: `${ROOT}/dist`, modules });
  try {
    const body = JSON.stringify({ prefix, s3: { ...s3.options, partSizeMb: 5 } });
    assert.equal(await (await fetch(await worker.ready, { method: "POST", body })).text(), "[3,0]");
  } finally {
    await worker.dispose();
  }
  assertSameSet(await (await open(`${prefix}/set`)).find().toArray(), documents);
  assert.ok(Buffer.alloc(6 << 20, 7).equals(await s3Store(prefix).get("big")));
});

// This one is last, since it leaves the server checking every signature.
test("a server that checks signatures takes ours", async () => {
  const { endpoint } = s3.options;
  const iam = new AwsClient({ ...s3.options, service: "iam", region: "us-east-1" });
  const call = async (Action, more) => {
    const body = String(new URLSearchParams({ Action, Version: "2010-05-08", UserName: "exporter", ...more }));
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    return (await iam.fetch(endpoint, { method: "POST", body, headers })).text();
  };
  const policy = { Version: "2012-10-17", Statement: [{ Effect: "Allow", Action: "s3:*", Resource: "*" }] };
  await call("CreateUser");
  await call("PutUserPolicy", { PolicyName: "all", PolicyDocument: JSON.stringify(policy) });
  const key = await call("CreateAccessKey");
  const [accessKeyId, secretAccessKey] = ["AccessKeyId", "SecretAccessKey"].map(
    (name) => key.match(`<${name}>(.*?)<`)[1],
  );
  await fetch(`${endpoint}/moto-api/reset-auth`, { method: "POST", body: "0" });

  const store = s3Store("s3://lake/signed", { endpoint, accessKeyId, secretAccessKey, partSizeMb: 5 });
  await store.put("big", new Uint8Array(6 << 20));
  assert.equal((await store.get("big", { offset: 5, length: 9 })).length, 9);
  await store.delete("big");
  const forged = s3Store("s3://lake/signed", { endpoint, accessKeyId, secretAccessKey: "not the secret" });
  await assert.rejects(forged.get("big"), failsWith("UNAUTHORIZED", /SignatureDoesNotMatch/));
});
