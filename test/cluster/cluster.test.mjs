// Exports on a queue, with real Redis, MongoDB and S3 servers.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { after, afterEach, mock } from "node:test";
import { createServer as createTlsServer } from "node:tls";
import { Redis } from "ioredis";
import { Binary, BSONRegExp, Decimal128, Double, Long, MinKey, ObjectId, Timestamp, UUID } from "mongodb";
import { accelerate, open, Schema, s3Store, Types } from "xlr8-wasm";
import { exportOnQueue, startWorker } from "xlr8-wasm/cluster";
import { s3Variables, startRedis } from "../../scripts/lake.mjs";
import { freePort } from "../../scripts/mongod.mjs";
import {
  assertSameSet,
  CLI,
  day,
  days,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  openDump,
  ROOT,
  readings,
  run,
  times,
} from "../support/helpers.mjs";
import { assertPyarrowReads, useS3, writesParquet } from "../support/lake.mjs";
import { redisBinary } from "../support/lake-tools.mjs";
import { eventually, useServer } from "../support/server.mjs";
import { pythonReaders } from "../support/tools.mjs";

const [mongo, s3, binary, python] = await Promise.all([useServer(), useS3(), redisBinary(), pythonReaders()]);
const skip = s3.skip ?? binary.skip ?? python.skip;
const test = (name, body) => mongo.test(name, { skip }, body);
const redis = skip ? undefined : await startRedis(binary.path, "password-of-redis");
const inspector = redis && new Redis(redis.url);
after(async () => {
  inspector?.disconnect();
  await redis?.stop();
});

const MANIFEST = "_xlr8_manifest.json";
const PATIENCE = 1200;
const partition = { every: "1d" };
const schema = new Schema({ fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
let [cleanUps, queueName, queues] = [[], "q0", 0];
afterEach(async () => {
  await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  [cleanUps, queueName] = [[], `q${++queues}`];
});

function command([name, ...parameters], s3Options = s3.options) {
  const env = { ...process.env, ...s3Variables(s3Options) };
  const flags = [name, "--queue", redis.url, "--queue-name", queueName, ...parameters];
  const child = spawn(process.execPath, [CLI, ...flags], {
    env,
    cwd: newFolder(),
    stdio: ["ignore", "ignore", "pipe"],
  });
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  const ended = once(child, "close").then(([status]) => ({ status, log }));
  const kill = (signal = "SIGKILL") => {
    child.kill(signal);
    return ended;
  };
  cleanUps.push(kill);
  return { ended, kill, log: () => log };
}

const workerProcess = (s3Options, uri = mongo.uri) =>
  command(["worker", "--uri", uri, "--concurrency", "1", "--lease", "3s"], s3Options);
const exportProcess = ({ collectionName }, output, uri = mongo.uri) =>
  command(["export", uri, "-d", "test", "-c", collectionName, "--every", "1d", "-o", output]);

async function worker(options = {}) {
  const started = await startWorker({ queue: redis.url, queueName, client: mongo.client, ...options });
  cleanUps.push(started.close);
  return started;
}

const exportTo = (place, collection, { filter, find, ...options } = {}) =>
  exportOnQueue(accelerate(collection, { timeField: "t" }).find(filter, find), place, {
    queue: redis.url,
    queueName,
    partition,
    ...options,
  });

/** A way to the bucket on which Parquet files after the first `free` wait until `release()`, or are lost at `drop()`. */
async function gate(free) {
  let [release, passed, held] = [undefined, 0, 0];
  const released = new Promise((resolve) => (release = resolve));
  const way = await s3.through((request) => {
    if (!writesParquet(request) || passed++ < free) return false;
    held++;
    return released;
  });
  cleanUps.push(release);
  const holding = (count) => eventually(() => assert.equal(held, count), PATIENCE);
  return { ...way, holding, release: () => release(false) };
}

async function portOf(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  server.unref().on("connection", (socket) => socket.unref().on("error", () => undefined));
  return server.address().port;
}

async function succeeded({ ended }) {
  const { status, log } = await ended;
  assert.equal(status, 0, log);
  return log;
}

const keysIn = async (prefix) => (await s3Store(prefix).list("")).map(({ key }) => key);
const jobsLeft = () => inspector.keys(`bull:${queueName}:*-*-*`);

test("a killed worker's chunk is redone by another, and no credential passes through Redis", async () => {
  await mongo.admin.command({ createUser: "exporter", pwd: "password-of-mongo", roles: ["readAnyDatabase"] });
  const uri = mongo.uri.replace("//", "//exporter:password-of-mongo@");
  const monitor = await inspector.monitor();
  cleanUps.push(() => monitor.disconnect());
  const traffic = [];
  monitor.on("monitor", (_, parts) => traffic.push(parts.join(" ")));

  const documents = readings(4000, 8, (index) => (index === 1700 ? { rare: "here" } : {}));
  const collection = await mongo.fill([...documents, { _id: -1, n: 0 }, { _id: -2, t: null }], { t: 1 });
  const [place, stuck] = [s3.newPrefix(), await gate(1)];
  const [doomed, coordinator] = [workerProcess(stuck.options, uri), exportProcess(collection, place, uri)];
  await stuck.holding(1);
  await doomed.kill();
  const [, lost] = /started (.*)\n$/.exec(doomed.log());
  const others = [workerProcess(s3.options, uri), workerProcess(s3.options, uri)];
  assert.match(await succeeded(coordinator), /^0 of 9 chunks.*^4,002 rows.*9 written/ms);
  await assertPyarrowReads(python, place, collection);
  assert.ok(others.some(({ log }) => log().includes(`done ${lost}`)));
  assert.deepEqual(
    [(await keysIn(place)).filter((key) => !key.endsWith(".parquet")), await jobsLeft()],
    [[MANIFEST], []],
  );

  const seen = traffic.join("\n") + new TextDecoder().decode(await s3Store(place).get(MANIFEST));
  assert.ok(seen.includes(collection.namespace));
  for (const secret of ["password-of-mongo", "exporter", mongo.hosts[0], ...Object.values(s3.options)])
    assert.ok(!seen.includes(secret), secret);
  const ready = others.find(({ log }) => log().includes("done"));
  assert.equal((await ready.kill("SIGTERM")).status, 0);
});

test("a worker that has lost its lease writes nothing more, and the chunk is done again", async () => {
  const collection = await mongo.fill(readings(20, 1), { t: 1 });
  const events = [];
  const way = await s3.through(async ({ method, url }) => {
    if (events.length === 1 && method === "PUT" && url.endsWith(".json"))
      await inspector.del(await inspector.keys(`bull:${queueName}:*:lock`));
  });
  await worker({ s3: way.options, lease: "3s", onChunk: ({ state }) => events.push(state) });
  assert.equal((await exportTo(s3.newPrefix(), collection)).rows, 20);
  assert.deepEqual([events.slice(0, 2), events.at(-1)], [["started", "failed"], "done"]);
  assert.equal(way.requests.filter(writesParquet).length, 1);
});

test("a killed coordinator, run again, picks up where it was", async () => {
  const collection = await mongo.fill(readings(4000, 8), { t: 1 });
  const [place, slow] = [s3.newPrefix(), await gate(5)];
  const [first, doomed] = [exportProcess(collection, place), workerProcess(slow.options)];
  await slow.holding(1);
  await Promise.all([first.kill(), doomed.kill()]);
  const before = await keysIn(place);
  assert.deepEqual([before.filter((key) => key.endsWith(".parquet")).length, before.includes(MANIFEST)], [5, false]);
  await assert.rejects(open(place), failsWith("EXPORT_FAILED", /did not finish/));

  // The newest day went first, so this is in a chunk that was finished.
  await collection.insertOne({ _id: 4000, t: day(7.5), n: 1 });
  await collection.updateOne({ _id: 3100 }, { $set: { n: -1 } });
  const watched = await s3.through();
  const [second, fresh] = [exportProcess(collection, place), workerProcess(watched.options)];
  const log = await succeeded(second);
  await assertPyarrowReads(python, place, collection);
  assert.match(log, /4,001 rows/);
  assert.equal(watched.requests.filter(writesParquet).length, 5);
  // With no change stream, every chunk is read again.
  assert.ok(fresh.log().match(/^done .*: 50\d rows/gm).length >= 8);
});

test("workers go on without their coordinator, and a shared folder ends whole", async () => {
  const collection = await mongo.fill(readings(2000, 4), { t: 1 });
  const folder = newPath("shared");
  const first = exportProcess(collection, folder);
  await eventually(async () => assert.ok((await jobsLeft()).length > 0), PATIENCE);
  await first.kill();
  workerProcess();
  await eventually(() => assert.ok(filesIn(folder, ".parquet").length > 0), PATIENCE);
  assert.ok(!existsSync(join(folder, MANIFEST)));
  assert.match(await succeeded(exportProcess(collection, folder)), /[1-4] unchanged/);
  await assertPyarrowReads(python, folder, collection);
  assert.deepEqual(readdirSync(folder), [MANIFEST, ...times(4, (index) => `window=2024-01-0${index + 1}`)]);
});

test("a later run, with a queue or without, writes only what has changed, under the same names", async () => {
  const collection = await mongo.fill(readings(600, 6), { t: 1 });
  const [place, watched] = [s3.newPrefix(), await s3.through()];
  await worker({ s3: watched.options });
  const progress = [];
  const { files } = await exportTo(place, collection, { onProgress: (one) => progress.push(one) });
  const fractions = progress.map(({ fraction }) => fraction);
  assert.deepEqual(
    fractions,
    fractions.toSorted((a, b) => a - b),
  );
  assert.deepEqual([fractions[0], fractions.at(-1), progress.at(-1).rows, progress.at(-1).chunksDone], [0, 1, 600, 7]);

  const here = () => accelerate(collection).find().toParquet(place, { partition, s3: watched.options });
  for (const [update, _id] of [
    [() => exportTo(place, collection), 150],
    [here, 450],
  ]) {
    await collection.updateOne({ _id }, { $set: { n: -1 } });
    watched.requests.length = 0;
    assert.deepEqual((await update()).files, files);
    const written = watched.requests.filter(writesParquet).map(({ url }) => `s3:/${decodeURIComponent(url)}`);
    assert.deepEqual(written, [files[Math.floor(_id / 100)]]);
  }
  await collection.deleteMany(days(0, 1));
  await collection.insertOne({ _id: 600, t: day(9), n: 0.5 });
  const last = await exportTo(place, collection);
  assert.deepEqual([last.filesWritten, last.filesRemoved], [6, 1]);
  await assertPyarrowReads(python, place, collection);
});

test("a chunk that keeps failing fails the export with its cause, and the next run mends it", async () => {
  const collection = await mongo.fill(readings(400, 4), { t: 1 });
  let refusing = true;
  const way = await s3.through((request, response) => {
    if (!refusing || !writesParquet(request) || !request.url.includes("01-02")) return false;
    return Boolean(response.writeHead(400).end("<Error><Code>QuotaExceeded</Code></Error>"));
  });
  const place = s3.newPrefix();
  await worker({ s3: way.options });
  await assert.rejects(exportTo(place, collection, { schema, attempts: 2 }), (error) => {
    assert.equal(error.cause.code, "IO");
    return failsWith("EXPORT_FAILED", /2024-01-02T.* to 2024-01-03T.* after 2 tries.*QuotaExceeded/)(error);
  });
  assert.ok(!(await keysIn(place)).includes(MANIFEST));

  refusing = false;
  await collection.updateMany({}, { $inc: { n: 1 } });
  await collection.updateOne({ _id: 5 }, { $set: { n: "text" } });
  await assert.rejects(exportTo(place, collection, { schema }), (error) => {
    assert.equal(error.cause.code, "TYPE_MISMATCH");
    return failsWith("EXPORT_FAILED", /failed: .*"n".*5/)(error);
  });
  await collection.updateMany({}, { $set: { n: 3 } });
  await exportTo(place, collection, { schema });
  await assertPyarrowReads(python, place, collection);
});

test("a file that was replaced with no receipt is not taken for the old one", async () => {
  const collection = await mongo.fill(readings(200, 2), { t: 1 });
  const place = s3.newPrefix();
  const losing = await s3.through(
    ({ body }, response) => body.includes('"chunk":') && Boolean(response.writeHead(400).end()),
  );
  const update = (options) =>
    accelerate(collection).find().toParquet(place, { partition, compression: "none", s3: options });
  await update();
  // The same size, so that the listing cannot tell.
  await collection.bulkWrite(
    [
      [1, 2],
      [2, 1],
    ].map(([_id, n]) => ({ updateOne: { filter: { _id }, update: { $set: { n } } } })),
  );
  await assert.rejects(update(losing.options), failsWith("IO"));
  await collection.bulkWrite([1, 2].map((_id) => ({ updateOne: { filter: { _id }, update: { $set: { n: _id } } } })));
  assert.equal((await update()).filesWritten, 1);
  assertSameSet(await (await open(place)).find().toArray(), await collection.find().toArray());
});

test("one cap holds for the reads of all workers together", async () => {
  const collection = await mongo.fill(readings(1200, 12), { t: 1 });
  const [client, stuck] = [mongo.connect({ monitorCommands: true }), await gate(0)];
  const reading = new Set();
  let [most, started] = [0, 0];
  client.on("commandStarted", ({ commandName, command, requestId }) => {
    const isRead = /^(find|getMore|count|aggregate)$/.test(commandName) && !command.pipeline?.[0].$collStats;
    if (isRead) most = Math.max(most, reading.add(requestId).size);
  });
  client.on("commandSucceeded", ({ requestId }) => reading.delete(requestId));
  const onChunk = ({ state }) => (started += state === "started");
  await Promise.all(times(3, () => worker({ client, s3: stuck.options, concurrency: 3, onChunk })));
  const slowly = { failCommands: ["find"], blockConnection: true, blockTimeMS: 50 };
  await mongo.failing("alwaysOn", slowly, async () => {
    const exported = exportTo(s3.newPrefix(), collection, { schema, concurrency: 2 });
    await stuck.holding(2);
    assert.equal(started, 2);
    stuck.release();
    assert.equal((await exported).rows, 1200);
  });
  assert.ok(most >= 1 && most <= 2, String(most));
});

test("a filter keeps its BSON types, and the query its options, on the way through Redis", async () => {
  const hex = "65a0000000000000000000ff";
  const uuid = new UUID("73ffd264-44b3-4c69-90e8-e7d1dfc035d4");
  const values = [
    new ObjectId(hex),
    hex,
    2n ** 53n + 1n,
    2 ** 53,
    uuid,
    new Binary(uuid.buffer, 3),
    Decimal128.fromString("0.1"),
    0.1,
  ].concat([
    day(1),
    day(1).toJSON(),
    new Timestamp({ t: 1, i: 2 }),
    "a\nB",
    "A",
    { $numberLong: "1" },
    new MinKey(),
    null,
  ]);
  const collection = await mongo.fill(
    readings(values.length, 3, (index) => ({ v: values[index] })),
    { t: 1 },
  );
  await worker();
  for (const [filter, find] of [
    [
      {
        v: { $in: [values[0], Long.fromBigInt(values[2]), uuid, values[6], day(1), values[10], new MinKey(), /^a$/i] },
      },
    ],
    [{ $or: [{ v: new BSONRegExp("a . b", "isx") }, { v: undefined }] }],
    [{ $expr: { $eq: [{ $type: "$v" }, { $type: "$$like" }] } }, { let: { like: new Double(1) } }],
    [{ v: "a" }, { collation: { locale: "en", strength: 1 }, projection: { v: 0 }, sort: { n: -1 } }],
  ]) {
    const folder = newPath("typed");
    await exportTo(folder, collection, { filter, find });
    const expected = idsOf(await collection.find(filter, find).toArray());
    assert.ok(expected.length > 0 && expected.length < values.length);
    assertSameSet(idsOf(await (await open(folder)).find().toArrow()), expected);
  }
});

test("an abort takes the jobs back, and a second export takes over from the first", async () => {
  const collection = await mongo.fill(readings(20, 2), { t: 1 });
  const [folder, abort] = [newPath("lake"), new AbortController()];
  const queued = () => eventually(async () => assert.equal((await jobsLeft()).length, 3), PATIENCE);
  const aborted = assert.rejects(exportTo(folder, collection, { signal: abort.signal }), failsWith("ABORTED"));
  await queued();
  abort.abort();
  await aborted;
  assert.deepEqual(await jobsLeft(), []);

  const displaced = assert.rejects(exportTo(folder, collection), failsWith("EXPORT_FAILED", /took over/));
  await queued();
  const second = exportTo(folder, collection);
  await displaced;
  await worker();
  assert.equal((await second).rows, 20);
});

test("a worker whose Redis has gone says so, and still stops when it is told to", async () => {
  const doomed = await startRedis(binary.path, "hunter2");
  const { log, kill } = command(["worker", "--uri", mongo.uri, "--queue", doomed.url]);
  await eventually(() => assert.match(log(), /Ready/), PATIENCE).finally(doomed.stop);
  await eventually(() => assert.match(log(), /The queue at .* failed/), PATIENCE);
  assert.deepEqual([(await kill("SIGTERM")).status, log().includes("hunter2")], [0, false], log());
});

test("a worker that is closed with its Redis gone gives up the chunk that it holds", async () => {
  const collection = await mongo.fill(readings(20, 1), { t: 1 });
  const doomed = await startRedis(binary.path, "hunter2");
  const [way, prefix, events, stop] = [await gate(0), s3.newPrefix(), [], new AbortController()];
  const warned = mock.method(process, "emitWarning", () => undefined);
  cleanUps.push(doomed.stop, () => warned.mock.restore());
  const started = await worker({ queue: doomed.url, s3: way.options, onChunk: ({ state }) => events.push(state) });
  const exporting = assert.rejects(
    exportTo(prefix, collection, { queue: doomed.url, signal: stop.signal }),
    failsWith("ABORTED"),
  );
  await way.holding(1);
  await doomed.stop();
  await eventually(
    () => assert.ok(warned.mock.calls.some((call) => /The queue at .* failed/.test(call.arguments[0]))),
    PATIENCE,
  );
  await started.close();
  await eventually(() => assert.deepEqual(events, ["started", "failed"]), PATIENCE);
  stop.abort();
  await exporting;
});

test("a worker follows its Redis through a failover", async () => {
  const collection = await mongo.fill(readings(20, 1), { t: 1 });
  const old = await startRedis(binary.path, "password-of-redis");
  let primary = old;
  const relay = createServer((socket) => {
    const onward = connect(new URL(primary.url).port, "127.0.0.1").on("error", () => socket.destroy());
    socket.pipe(onward.unref()).pipe(socket);
  });
  const demoting = new Redis(old.url);
  try {
    const started = await worker({ queue: redis.url.replace(/\d+$/, await portOf(relay)), lease: "3s" });
    primary = redis;
    await demoting.replicaof("127.0.0.1", new URL(redis.url).port);
    await eventually(async () => assert.match(await demoting.info("clients"), /connected_clients:1\s/), PATIENCE);
    assert.equal((await exportTo(newPath("lake"), collection)).rows, 20);
    await started.close();
  } finally {
    demoting.disconnect();
    await old.stop();
  }
});

test("a silent Redis is given up, and one with TLS is told the name that it was reached by", async () => {
  const collection = await mongo.fill(readings(2));
  const queue = `redis://127.0.0.1:${await portOf(createServer((socket) => socket.resume()))}`;
  const wait = setTimeout;
  const hurried = mock.method(globalThis, "setTimeout", (act, ms, ...rest) =>
    wait(act, ms === 30_000 ? 1 : ms, ...rest),
  );
  cleanUps.push(() => hurried.mock.restore());
  await assert.rejects(exportTo(newPath("lake"), collection, { queue }), failsWith("IO", /timed out/));
  await assert.rejects(worker({ queue }), failsWith("IO", /timeout/));
  hurried.mock.restore();

  const names = [];
  const SNICallback = (name, answer) => {
    names.push(name);
    answer(new Error("No certificate"));
  };
  const port = await portOf(createTlsServer({ SNICallback }));
  for (const host of ["localhost", "127.0.0.1"])
    await assert.rejects(worker({ queue: `rediss://${host}:${port}` }), failsWith("IO"));
  assert.deepEqual(names, ["localhost"]);
});

test("what cannot go on a queue is refused, with no password in the message", async () => {
  const collection = await mongo.fill(readings(20, 2), { t: 1 });
  const folder = newPath("lake");
  const session = mongo.client.startSession();
  cleanUps.push(() => session.endSession());
  for (const [options, code, message] of [
    [{ queue: `redis://:hunter2@127.0.0.1:${await freePort()}` }, "IO", /ECONNREFUSED/],
    [{ queue: redis.url.replace("password-of-redis", "hunter2") }, "UNAUTHORIZED", /WRONGPASS/],
    [{ queue: "hunter2" }, "INVALID_OPTION", /redis:\/\//],
    [{ queue: redis.url.replace("password-of-redis", "hunter2%") }, "INVALID_OPTION", /percent-encoded/],
    [{ partition: undefined }, "INVALID_OPTION", /partitions/],
    [{ find: { session } }, "UNSUPPORTED", /session/],
    [
      {
        filter: {
          v: new Map([
            ["b", 1],
            ["1", 2],
          ]),
        },
      },
      "UNSUPPORTED",
      /differently/,
    ],
    [{ filter: { v: "x".repeat(1 << 20) } }, "LIMIT_EXCEEDED", /1 MiB/],
  ])
    await assert.rejects(
      exportTo(folder, collection, options),
      (error) => failsWith(code, message)(error) && !error.stack.includes("hunter2"),
    );
  const dump = (await openDump(readings(2))).find();
  await assert.rejects(
    exportOnQueue(dump, folder, { queue: redis.url, partition }),
    failsWith("UNSUPPORTED", /MongoDB servers only/),
  );
  assert.ok(!existsSync(folder));
});

test("without BullMQ the command says what to install, and all else works", async () => {
  const project = newFolder();
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(project, name), { recursive: true });
  mkdirSync(join(project, "node_modules"));
  for (const name of readdirSync(join(ROOT, "node_modules")).filter((name) => name !== "bullmq"))
    symlinkSync(join(ROOT, "node_modules", name), join(project, "node_modules", name));
  const xlr8 = (...parameters) =>
    run(process.execPath, [join(project, "dist/cli.js"), ...parameters], { cwd: project });
  const { collectionName } = await mongo.fill(readings(20, 2));
  const exporting = ["export", mongo.uri, "-d", "test", "-c", collectionName, "--every", "1d", "-o", "lake"];
  for (const parameters of [["worker", "--uri", mongo.uri], exporting]) {
    const { status, stderr } = await xlr8(...parameters, "--queue", redis.url);
    assert.deepEqual([status, /^xlr8: .*npm install bullmq ioredis\n$/.test(stderr)], [1, true], stderr);
  }
  assert.equal((await xlr8(...exporting)).status, 0);
});

test("a queue keeps an archive in a bucket, and refuses a misspelt collection before any job", async () => {
  const [collection, place] = [await mongo.fill(readings(400, 4), { t: 1 }), s3.newPrefix()];
  await worker();
  await exportTo(place, collection);
  await collection.deleteMany({ t: { $lt: day(1.5) } });
  const kept = await exportTo(place, collection, { keep: true });
  assert.deepEqual([kept.rows, kept.filesRemoved, await (await open(place)).countDocuments()], [400, 0, 400]);

  const before = await s3Store(place).list("");
  await assert.rejects(exportTo(place, mongo.db.collection("misspelt")), failsWith("NOT_FOUND"));
  const planned = await exportTo(place, collection, { dryRun: true });
  assert.deepEqual([planned.filesRemoved, planned.rowsRemoved], [1, 150]);
  assert.deepEqual(await s3Store(place).list(""), before);
});
