// A replica set that demands a login, and users with few rights.
import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { after, test as plainTest } from "node:test";
import { MongoClient } from "mongodb";
import { accelerate, memoryStore, open } from "xlr8-wasm";
import { command, freePort, startMongod } from "../../../scripts/mongod.mjs";
import { assertRowsOfFind, CLI, days, failsWith, newPath, readings, run, writeFile } from "../../support/helpers.mjs";
import { assertAsFind, seriesIn } from "../../support/series.mjs";
import { mongodBinary } from "../../support/tools.mjs";

const binary = await mongodBinary();
const test = (name, body) => plainTest(name, binary.skip ? binary : {}, body);
const keyFile = writeFile("key", "akeyfortests");
chmodSync(keyFile, 0o600);
const server = binary.path && (await startMongod(binary.path, { members: 1, flags: ["--keyFile", keyFile] }));
const uriOf = (user, password = "secret") =>
  server.uri.replace("//", `//${user}:${password}@`).replace("/?", "/test?authSource=admin&");
const clients = [];
const dbOf = (user) => clients[clients.push(new MongoClient(uriOf(user), { monitorCommands: true })) - 1].db();
after(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await server?.stop();
});

let root;
if (server) {
  await command(server.hosts[0], { createUser: "root", pwd: "secret", roles: ["root"] });
  root = dbOf("root");
  const rights = { finder: ["find"], lister: ["find", "listCollections"] };
  for (const [name, actions] of Object.entries(rights)) {
    const privileges = [{ resource: { db: "test", collection: "" }, actions }];
    await root.admin().command({ createRole: name, privileges, roles: [] });
    await root.admin().command({ createUser: name, pwd: "secret", roles: [name] });
  }
  await root.admin().command({ createUser: "reader", pwd: "secret", roles: [{ role: "read", db: "test" }] });
  await root.collection("readings").createIndex({ t: 1 });
  await root.collection("readings").insertMany(readings(10_000, 10, () => ({ pad: "x".repeat(300) })));
}

test("a user who may not watch gets no cache, and one who may gets no stale row", async () => {
  for (const [index, user] of ["finder", "lister", "reader"].entries()) {
    const [collection, store] = [dbOf(user).collection("readings"), memoryStore()];
    const read = () =>
      assertRowsOfFind(accelerate(collection, { cache: { store } }).find(days(0, 10)), collection, days(0, 10));
    const { chunks } = await read();
    await root.collection("readings").updateOne({ _id: 5 }, { $set: { n: -index } });
    const { cacheReason, cachedRows } = await read();
    assert.equal(chunks > 1, user !== "finder");
    if (user === "reader") assert.ok(cachedRows > 0, cacheReason);
    else {
      assert.match(cacheReason, /may not open a change stream/);
      assert.deepEqual(await store.list(""), []);
    }
  }
});

test("a user who may only find is told of a misspelt collection too", async () => {
  const path = writeFile("last-night.parquet", "rows");
  const cursor = accelerate(dbOf("finder").collection("redings")).find();
  await assert.rejects(cursor.toParquet(path), failsWith("NOT_FOUND", /"readings"/));
});

test("a wrong password is tried once, and named", async () => {
  const logins = async () => {
    const { security } = await root.admin().command({ serverStatus: 1 });
    const counts = Object.values(security.authentication.mechanisms).map(({ authenticate }) => authenticate);
    return counts.reduce((sum, { received, successful }) => sum + Number(received) - Number(successful), 0);
  };
  const opened = async (uri) => clients[clients.push(await open(uri, { collection: "readings" })) - 1];
  const attempts = [
    async (uri) => (await opened(uri)).find().toArrow(),
    async (uri) => (await opened(uri)).find().toParquet(newPath("lake"), { partition: { every: "1d" } }),
    (uri) =>
      accelerate(clients[clients.push(new MongoClient(uri)) - 1].db().collection("readings"))
        .find()
        .plan(),
  ];
  for (const attempt of attempts) {
    const before = await logins();
    await assert.rejects(attempt(uriOf("reader", "wrong")), /^MongoServerError: Authentication failed/);
    assert.equal((await logins()) - before, 1);
  }
});

test("a server that is down is named, each time", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const uri = `mongodb://${address}/test?serverSelectionTimeoutMS=300`;
  const collection = await open(uri, { collection: "readings" });
  const reads = [
    () => collection.find().toArrow(),
    () => collection.find().toArray(),
    () => collection.countDocuments(),
  ];
  for (const read of [...reads, ...reads]) await assert.rejects(read, { message: `connect ECONNREFUSED ${address}` });
  await collection.close();
  const { status, stderr } = await run(process.execPath, [
    CLI,
    "export",
    uri,
    "-c",
    "readings",
    "-o",
    newPath("a.csv"),
  ]);
  assert.deepEqual([status, stderr], [1, `xlr8: connect ECONNREFUSED ${address}\n`]);
});

test("a time series is read from its buckets by those who may, and unpacked by the server for the others", async () => {
  const { collectionName } = await seriesIn(
    root,
    readings(3000, 10, (index) => ({ m: index % 3 })),
  );
  await root.admin().command({ createUser: "anyReader", pwd: "secret", roles: ["readAnyDatabase"] });
  const [major, minor] = (await root.admin().command({ buildInfo: 1 })).versionArray;
  const hasRawData = major * 100 + minor >= 803;
  const cases = [
    ["anyReader", true, hasRawData ? /rawData/ : /system\.buckets/],
    ["reader", hasRawData, hasRawData ? /rawData/ : /refuses.*test\.system\.buckets\./],
    ["finder", false, /will not name/],
  ];
  for (const [user, used, why] of cases) {
    const collection = dbOf(user).collection(collectionName);
    const { reason, commands } = await assertAsFind(collection, days(1, 9), { used, memoryLimitMb: 2 });
    assert.match(reason, why);
    assert.ok(commands.some((command) => command.getMore));
  }
});
