// Servers that outlive a test file. A file has one to itself while it runs, since fail points and metrics are global.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { MongoClient } from "mongodb";
import { startMongod } from "../../scripts/mongod.mjs";

export const FLAGS = ["--wiredTigerCacheSizeGB", "1"];

/** Starts `count` standalone servers and as many replica sets of one, for child processes. Gives the function that stops them. */
export async function shareServers(binary, count) {
  const locks = mkdtempSync(join(tmpdir(), "xlr8-servers-"));
  const kinds = [0, 1].flatMap((members) => Array(count).fill(members));
  const servers = await Promise.all(kinds.map((members) => startMongod(binary, { members, flags: FLAGS })));
  process.env.XLR8_TEST_SERVERS = JSON.stringify(
    servers.map(({ uri, hosts }, index) => ({ uri, hosts, members: kinds[index], lock: join(locks, String(index)) })),
  );
  return async () => {
    await Promise.all(servers.map(({ stop }) => stop()));
    rmSync(locks, { recursive: true });
  };
}

async function wipe(uri) {
  const client = new MongoClient(uri);
  const admin = client.db("admin");
  try {
    await admin.command({ configureFailPoint: "failCommand", mode: "off" });
    // This ends the cursors of processes that were killed, and interrupts itself.
    await admin.command({ killAllSessions: [] }).catch(() => undefined);
    for (const { user, db } of (await admin.command({ usersInfo: { forAllDBs: true } })).users)
      await client.db(db).command({ dropUser: user });
    for (const { name } of (await admin.admin().listDatabases({ nameOnly: true })).databases)
      if (!["admin", "config", "local"].includes(name)) await client.db(name).dropDatabase();
  } finally {
    await client.close();
  }
}

/** An empty shared server, or undefined if none is free. One whose file crashed stays locked. */
export async function borrowServer(members) {
  for (const { lock, ...server } of JSON.parse(process.env.XLR8_TEST_SERVERS ?? "[]")) {
    if (server.members !== members) continue;
    try {
      mkdirSync(lock);
    } catch {
      continue;
    }
    return { ...server, stop: () => wipe(server.uri).then(() => rmSync(lock, { recursive: true })) };
  }
  return undefined;
}
