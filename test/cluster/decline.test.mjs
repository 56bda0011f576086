// Workers that cannot do an export. Their patience runs on a clock that the tests move.
import assert from "node:assert/strict";
import files from "node:fs/promises";
import { syncBuiltinESMExports } from "node:module";
import { join } from "node:path";
import { after, afterEach, beforeEach, mock } from "node:test";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { MongoClient } from "mongodb";
import { accelerate, open, Schema, Types } from "xlr8-wasm";
import { exportOnQueue, startWorker } from "xlr8-wasm/cluster";
import { startRedis } from "../../scripts/lake.mjs";
import { startMongod } from "../../scripts/mongod.mjs";
import { assertSameSet, failsWith, filesIn, newPath, readings } from "../support/helpers.mjs";
import { useS3, writesParquet } from "../support/lake.mjs";
import { redisBinary } from "../support/lake-tools.mjs";
import { eventually, useServer } from "../support/server.mjs";
import { mongodBinary } from "../support/tools.mjs";

const [mongo, other, s3, binary] = await Promise.all([
  useServer({ flags: ["--auth"] }),
  useServer(),
  useS3(),
  redisBinary(),
]);
const skip = s3.skip ?? binary.skip ?? (!mongo.uri && "There is no mongod");
const test = (name, body) => mongo.test(name, { skip }, body);
const redis = skip ? undefined : await startRedis(binary.path, "password-of-redis");
const inspector = redis && new Redis(redis.url);
after(async () => {
  inspector?.disconnect();
  await redis?.stop();
});

const PATIENCE = 1200;
const HOUR_MS = 3_600_000;
const password = "password-of-mongo";
const schema = new Schema({ fields: { _id: Types.Int(), t: Types.Timestamp(), n: Types.Int() } });
const signedIn = (username, options) => mongo.connect({ auth: { username, password }, ...options });
if (!skip) await mongo.admin.command({ createUser: "root", pwd: password, roles: ["root"] });
const root = skip ? undefined : signedIn("root");

let [cleanUps, warnings, queue, now, made] = [[], [], undefined, 0, 0];
beforeEach(() => {
  if (skip) return;
  [cleanUps, warnings, queue] = [[], [], new Queue(`q${made++}`, { connection: inspector })];
  now = Math.max(now, performance.now());
  mock.method(performance, "now", () => now);
  mock.method(process, "emitWarning", (message) => warnings.push(message));
});
afterEach(async () => {
  await Promise.all(cleanUps.map((cleanUp) => cleanUp()));
  await queue?.close();
  mock.restoreAll();
  syncBuiltinESMExports();
});

/** From here on, each of a worker's rests outlasts its patience. */
function hurry() {
  const timer = setInterval(() => (now += HOUR_MS), 500);
  cleanUps.push(() => clearInterval(timer));
}

async function fill() {
  const collection = root.db("test").collection(`c${made++}`);
  await collection.createIndex({ t: 1 });
  await collection.insertMany(readings(40, 4));
  return collection;
}

async function userWith(roles, options) {
  const name = `user${made++}`;
  await root.db("admin").command({ createUser: name, pwd: password, roles });
  return signedIn(name, options);
}

async function worker(options) {
  const events = [];
  const onChunk = (event) => events.push(event);
  const started = await startWorker({ queue: redis.url, queueName: queue.name, client: root, onChunk, ...options });
  cleanUps.push(started.close);
  return { ...started, events, count: (state) => events.filter((event) => event.state === state).length };
}

function exportTo(place, collection) {
  const stop = new AbortController();
  const options = { queue: redis.url, queueName: queue.name, partition: { every: "1d" }, attempts: 1, schema };
  const exporting = exportOnQueue(accelerate(collection, { timeField: "t" }).find(), place, {
    ...options,
    signal: stop.signal,
  });
  const ended = exporting.catch(() => undefined);
  cleanUps.push(() => stop.abort() ?? ended);
  return exporting;
}

const queued = () => eventually(async () => assert.equal(await queue.getWaitingCount(), 5), PATIENCE);
const toldExporter = () => warnings.filter((text) => text.startsWith("The worker on "));
const declined = () => eventually(() => assert.notDeepEqual(toldExporter(), []), PATIENCE);
const handBacks = async () =>
  Math.max(0, ...(await queue.getJobs(["waiting", "active"])).map((job) => job?.attemptsStarted ?? 0));

async function assertWhole(place, collection) {
  assertSameSet(await (await open(place)).find().toArray(), await collection.find().toArray());
}

const refusing = async (isRefused, status, code) => {
  const body = `<Error><Code>${code}</Code></Error>`;
  const way = await s3.through(
    (request, response) => isRefused(request) && Boolean(response.writeHead(status).end(body)),
  );
  return { s3: way.options };
};

/** Each starts a worker that cannot export `collection`, beside the reason that it must give. */
const UNFIT = {
  "may not write there": [/not allowed to write to s3:/, () => worker({ allow: [newPath("elsewhere")] })],
  "is on a server without the collection": [/Check its URI/, () => worker({ client: other.client })],
  "is on a server with another collection of that name": [
    /Check its URI/,
    async ({ collectionName }) => {
      await other.db.createCollection(collectionName);
      return worker({ client: other.client });
    },
  ],
  "has not signed in": [/requires authentication/, () => worker({ client: mongo.client })],
  "may not read the database": [
    /not authorized on test/,
    async () => worker({ client: await userWith([{ role: "read", db: "other" }]) }),
  ],
  "may list the collection but not read it": [
    /not authorized on test/,
    async () => worker({ client: await userWith([{ role: "dbAdmin", db: "test" }]) }),
  ],
  "has a password that has since been changed": [
    /Authentication failed/,
    async () => {
      const client = await userWith(["readAnyDatabase"], { maxIdleTimeMS: 1 });
      const started = await worker({ client });
      await root.db("admin").command({ updateUser: client.options.credentials.username, pwd: "another" });
      // An open connection stays signed in, until it is dropped for being idle.
      now += 1000;
      return started;
    },
  ],
  "has lost its server": [
    /ECONNREFUSED/,
    async () => {
      const doomed = await startMongod((await mongodBinary()).path);
      const client = new MongoClient(doomed.uri, { heartbeatFrequencyMS: 500, serverSelectionTimeoutMS: 3000 });
      cleanUps.push(() => client.close());
      return eventually(() => worker({ client })).finally(doomed.stop);
    },
  ],
  "has another S3 service": [
    /no claim|NoSuchBucket/,
    async () => worker(await refusing(() => true, 404, "NoSuchBucket")),
  ],
  "may read the bucket but not write to it": [
    /AccessDenied/,
    async () => worker(await refusing(({ method }) => method === "PUT", 403, "AccessDenied")),
  ],
};

for (const [name, [reason, start]] of Object.entries(UNFIT)) {
  test(`a worker that ${name} says so, and leaves the export to another`, async () => {
    const [collection, place] = [await fill(), s3.newPrefix()];
    const unfit = await start(collection);
    const exporting = exportTo(place, collection);
    await Promise.race([declined(), exporting]);
    await worker();
    assert.equal((await exporting).rows, 40);
    await assertWhole(place, collection);

    assert.equal(toldExporter().length, 1);
    assert.match(toldExporter()[0], reason);
    assert.match(
      warnings.find((text) => text.startsWith("This worker leaves")),
      reason,
    );
    assert.match(unfit.events.find(({ state }) => state === "failed").error, reason);
    assert.ok(!warnings.join().includes(password));
  });
}

test("a worker whose disk is read-only leaves the export to another", async () => {
  const [collection, folder] = [await fill(), newPath("lake")];
  const exporting = exportTo(folder, collection);
  await queued();
  const real = files.open;
  const readOnly = mock.method(files, "open", async (path, flags, ...rest) => {
    if (flags !== "w") return real(path, flags, ...rest);
    throw Object.assign(new Error("EROFS: read-only file system"), { code: "EROFS", syscall: "open" });
  });
  syncBuiltinESMExports();
  const unfit = await worker();
  await Promise.race([declined(), exporting]);
  await unfit.close();
  readOnly.mock.restore();
  syncBuiltinESMExports();
  await worker();
  await exporting;
  assert.match(toldExporter()[0], /EROFS/);
  await assertWhole(folder, collection);
});

test("a view or a time series of the same name on another server is not taken for the planned one", async () => {
  const { collectionName } = await fill();
  for (const definition of [{ viewOn: collectionName }, { timeseries: { timeField: "t" } }]) {
    const name = `twin${made++}`;
    const [planned] = await Promise.all([root.db("test"), other.db].map((db) => db.createCollection(name, definition)));
    if (definition.timeseries) await planned.insertMany(readings(40, 4));
    warnings.length = 0;
    const unfit = await worker({ client: other.client });
    const exporting = exportTo(newPath("lake"), planned);
    await Promise.race([declined(), exporting]);
    const able = await worker();
    assert.deepEqual([(await exporting).rows, unfit.count("done")], [40, 0]);
    await Promise.all([unfit.close(), able.close()]);
  }
});

test("where no worker can do it the export fails with the reason, and the workers go on to the next", async () => {
  const [collection, allowed] = [await fill(), newPath("allowed")];
  await Promise.all([worker({ allow: [allowed] }), worker({ allow: [allowed] })]);
  hurry();
  await assert.rejects(exportTo(`${allowed}-not`, collection), (error) => {
    assert.equal(error.cause.code, "UNAUTHORIZED");
    return failsWith("EXPORT_FAILED", /failed: A worker is not allowed to write .* no other worker took it/)(error);
  });
  assert.deepEqual(filesIn(`${allowed}-not`, ".parquet"), []);
  assert.equal((await exportTo(join(allowed, "in"), collection)).rows, 40);
});

test("a job that was edited, or is of a later format, is never run, and does not stay on the queue", async () => {
  const collection = await fill();
  hurry();
  for (const [edit, reason] of [
    [({ order }) => ({ order: order.replace(collection.namespace, "test.other") }), /no claim/],
    [() => ({ format: 3 }), /format/],
  ]) {
    const folder = newPath("edited");
    const exporting = exportTo(folder, collection);
    await queued();
    for (const job of await queue.getWaiting()) await job.updateData({ ...job.data, ...edit(job.data) });
    const unfit = await worker();
    await assert.rejects(exporting, failsWith("EXPORT_FAILED", reason));
    await eventually(async () => assert.equal(await queue.getJobCountByTypes("waiting", "active"), 0), PATIENCE);
    await unfit.close();
    assert.deepEqual(filesIn(folder, ".parquet"), []);
  }
});

test("an export waits for as long as another worker is busy", async () => {
  const [collection, place] = [await fill(), s3.newPrefix()];
  let release;
  const released = new Promise((resolve) => (release = resolve));
  cleanUps.push(release);
  const way = await s3.through((request) => writesParquet(request) && released);
  await worker({ s3: way.options, concurrency: 1, lease: "10m" });
  const exporting = exportTo(place, collection);
  await eventually(() => assert.ok(way.requests.some(writesParquet)), PATIENCE);
  await worker({ allow: [newPath("elsewhere")], concurrency: 1 });
  hurry();
  await Promise.race([eventually(async () => assert.ok((await handBacks()) > 8), PATIENCE), exporting]);
  release();
  await exporting;
  await assertWhole(place, collection);
});

test("a worker rests between hand-backs, tries seldom, and takes the export up once its fault is mended", async () => {
  const [collection, folder] = [await fill(), newPath("lake")];
  const client = await userWith([]);
  const unfit = await worker({ client, concurrency: 1 });
  const started = Date.now();
  const exporting = exportTo(folder, collection);
  await eventually(async () => assert.ok((await handBacks()) >= 4), PATIENCE);
  // A slower machine only takes longer.
  assert.ok(Date.now() - started >= 2000);
  assert.equal(unfit.count("started"), 1);

  await root.db("admin").command({ grantRolesToUser: client.options.credentials.username, roles: ["readAnyDatabase"] });
  now += HOUR_MS;
  await exporting;
  await assertWhole(folder, collection);
});
