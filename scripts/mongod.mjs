// Starts throw-away servers on loopback, for tests and benchmarks.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { MongoClient } from "mongodb";

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

async function startMember(binary, flags) {
  const folder = mkdtempSync(join(tmpdir(), "mongod-"));
  const port = await freePort();
  const log = join(folder, "log");
  const fixed = ["--port", port, "--bind_ip", "127.0.0.1", "--dbpath", folder, "--logpath", log];
  const parameters = ["enableTestCommands=1", "diagnosticDataCollectionEnabled=false"].flatMap((one) => [
    "--setParameter",
    one,
  ]);
  const noSocket = process.platform === "win32" ? [] : ["--nounixsocket"];
  const child = spawn(binary, [...fixed, ...parameters, ...noSocket, ...flags], { stdio: "ignore" });
  const exited = once(child, "exit");
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill);

  const host = `127.0.0.1:${port}`;
  for (let up = false; !up; await sleep(50)) {
    if (child.exitCode !== null) throw new Error(`mongod did not start:\n${readFileSync(log, "utf8").slice(-2000)}`);
    up = await command(host, { ping: 1 }).catch(() => false);
  }
  async function stop() {
    process.off("exit", kill);
    kill();
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }
  return { host, stop };
}

/** Runs an admin command on one member. */
export async function command(host, body) {
  const client = new MongoClient(`mongodb://${host}/?directConnection=true&serverSelectionTimeoutMS=1000`);
  return client
    .db("admin")
    .command(body)
    .finally(() => client.close());
}

/** A standalone server, or with `members` a replica set whose first member starts as primary. */
export async function startMongod(binary, { members = 0, flags = [] } = {}) {
  const replication = members > 0 ? ["--replSet", "set", "--oplogSize", "1024"] : [];
  const started = await Promise.all(
    Array.from({ length: members || 1 }, () => startMember(binary, [...replication, ...flags])),
  );
  const hosts = started.map(({ host }) => host);
  if (members > 0) {
    const settings = { electionTimeoutMillis: 5000, heartbeatIntervalMillis: 200 };
    await command(hosts[0], {
      replSetInitiate: { _id: "set", members: hosts.map((host, _id) => ({ _id, host })), settings },
    });
    const isReady = async () => {
      const states = (await command(hosts[0], { replSetGetStatus: 1 })).members.map((member) => member.stateStr);
      return states.includes("PRIMARY") && states.every((state) => state === "PRIMARY" || state === "SECONDARY");
    };
    while (!(await isReady())) await sleep(100);
  }
  return {
    hosts,
    uri: `mongodb://${hosts.join(",")}/${members > 0 ? "?replicaSet=set" : ""}`,
    stop: () => Promise.all(started.map(({ stop }) => stop())),
  };
}
