import { after, test as plainTest } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";
import { startMongod } from "../../scripts/mongod.mjs";
import { mongodBinary } from "./tools.mjs";

/** A server for one test file, and a `test` that skips where there is none. */
export async function useServer(options = {}) {
  const binary = await mongodBinary();
  const test = (name, ...rest) =>
    plainTest(name, { ...(rest.length > 1 && rest[0]), ...(binary.skip && binary) }, rest.at(-1));
  if (binary.skip) return { test };

  const server = await startMongod(binary.path, {
    ...options,
    flags: ["--wiredTigerCacheSizeGB", "1", ...(options.flags ?? [])],
  });
  const clients = [];
  const connect = (clientOptions = {}, Client = MongoClient) => {
    clients.push(new Client(server.uri, { heartbeatFrequencyMS: 500, ...clientOptions }));
    return clients.at(-1);
  };
  const client = connect();
  const [db, admin] = [client.db("test"), client.db("admin")];
  after(async () => {
    await Promise.all(clients.map((one) => one.close()));
    await server.stop();
  });

  let made = 0;
  return {
    ...server,
    test,
    db,
    admin,
    client,
    connect,

    /** A new collection of these documents. */
    async fill(documents, ...indexes) {
      const collection = await db.createCollection(`c${made++}`);
      if (documents.length > 0) await collection.insertMany(documents);
      for (const index of indexes) await collection.createIndex(index);
      return collection;
    },

    /** The same collection through a client that lists the commands it sends. */
    watched(collection, clientOptions = {}) {
      const commands = [];
      const watcher = connect({ monitorCommands: true, ...clientOptions });
      watcher.on("commandStarted", ({ commandName, command, address }) =>
        commands.push({ ...command, name: commandName, address }),
      );
      const sent = (name) => commands.filter((command) => command.name === name);
      return { collection: watcher.db(collection.dbName).collection(collection.collectionName), commands, sent };
    },

    async failing(mode, data, work) {
      await admin.command({ configureFailPoint: "failCommand", mode, data });
      try {
        return await work();
      } finally {
        await admin.command({ configureFailPoint: "failCommand", mode: "off" });
      }
    },

    metrics: async () => (await admin.command({ serverStatus: 1 })).metrics,
  };
}

export async function eventually(check, tries = 100) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await check();
    } catch (error) {
      if (attempt === tries) throw error;
      await sleep(100);
    }
  }
}
