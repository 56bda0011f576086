import assert from "node:assert/strict";
import { once } from "node:events";
import { cpSync, rmSync } from "node:fs";
import { createConnection } from "node:net";
import { join } from "node:path";
import { after, test as plainTest } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { BSON, MongoClient } from "mongodb";
import { startMongod, startSharded } from "../../scripts/mongod.mjs";
import { newFolder } from "./helpers.mjs";
import { borrowServer, FLAGS } from "./shared-servers.mjs";
import { mongodBinary, mongodWithRouter } from "./tools.mjs";

/** Inserts by a message of our own, since the driver cannot write text that is not UTF-8. */
async function insertBytes(host, collection, documents) {
  const int32 = (value) => Buffer.from(Int32Array.of(value).buffer);
  const sized = (...parts) => Buffer.concat([int32(4 + Buffer.concat(parts).length), ...parts]);
  const [opMsg, bodyAt] = [2013, 21];
  const body = BSON.serialize({ insert: collection.collectionName, $db: collection.dbName });
  const sequence = sized(Buffer.from("documents\0"), ...documents);
  const [address, port] = host.split(":");
  const socket = createConnection(port, address);
  socket.write(sized(...[1, 0, opMsg, 0].map(int32), Buffer.of(0), body, Buffer.of(1), sequence));
  const [reply] = await once(socket, "data");
  socket.destroy();
  assert.deepEqual(BSON.deserialize(reply.subarray(bodyAt)), { n: documents.length, ok: 1 });
}

/** A server for one test file, and a `test` that skips where there is none. With `restarts` it is not a shared one. */
export async function useServer(options = {}) {
  const binary = await (options.sharded ? mongodWithRouter() : mongodBinary());
  const test = (name, ...rest) =>
    plainTest(name, { ...(rest.length > 1 && rest[0]), ...(binary.skip && binary) }, rest.at(-1));
  if (binary.skip) return { test };

  const isPlain = !options.sharded && !options.flags && !options.restarts;
  const server =
    (isPlain && (await borrowServer(options.members ?? 0))) ||
    (await (options.sharded ? startSharded : startMongod)(binary.path, {
      ...options,
      flags: [...FLAGS, ...(options.flags ?? [])],
    }));
  const clients = [];
  const connect = (clientOptions = {}, Client = MongoClient) => {
    clients.push(new Client(server.uri, { heartbeatFrequencyMS: 500, ...clientOptions }));
    return clients.at(-1);
  };
  const client = connect();
  // With a pool of its own, which a dropped connection of the other does not clear.
  const saboteur = connect().db("admin");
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

    /** A new collection of these documents, or of these bytes. */
    async fill(documents, ...indexes) {
      const collection = await db.createCollection(`c${made++}`);
      // An index on an empty collection needs no build.
      for (const index of indexes) await collection.createIndex(index);
      if (documents[0] instanceof Uint8Array) await insertBytes(server.hosts[0], collection, documents);
      else if (documents.length > 0) await collection.insertMany(documents);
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
      await saboteur.command({ configureFailPoint: "failCommand", mode, data });
      try {
        return await work();
      } finally {
        await saboteur.command({ configureFailPoint: "failCommand", mode: "off" });
      }
    },

    metrics: async () => (await admin.command({ serverStatus: 1 })).metrics,
  };
}

export async function eventually(check, tries = 600) {
  for (let attempt = 1; ; attempt++) {
    try {
      return await check();
    } catch (error) {
      if (attempt === tries) throw error;
      await sleep(100);
    }
  }
}

/** Two functions for a server's `restart`: one copies its data folder, and the other puts the copy back. */
export function backups() {
  const copy = join(newFolder(), "backup");
  return {
    save(folder) {
      rmSync(copy, { recursive: true, force: true });
      // The journal's preallocated files are 100 MB each, and hold nothing.
      cpSync(folder, copy, { recursive: true, filter: (path) => !/WiredTiger(Prep|Tmp)log/.test(path) });
    },
    restore(folder) {
      rmSync(folder, { recursive: true });
      cpSync(copy, folder, { recursive: true });
    },
  };
}
