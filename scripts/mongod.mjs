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

async function startMember(binary, flags, { stores = true } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "mongod-"));
  const port = await freePort();
  const log = join(folder, "log");
  const fixed = ["--port", port, "--bind_ip", "127.0.0.1", "--logpath", log, ...(stores ? ["--dbpath", folder] : [])];
  const parameters = ["enableTestCommands=1", "diagnosticDataCollectionEnabled=false"].flatMap((one) => [
    "--setParameter",
    one,
  ]);
  const noSocket = process.platform === "win32" ? [] : ["--nounixsocket"];
  const host = `127.0.0.1:${port}`;
  let child;
  let exited;
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill);

  async function start() {
    child = spawn(binary, [...fixed, ...parameters, ...noSocket, ...flags], { stdio: "ignore" });
    exited = once(child, "exit");
    for (let up = false; !up; await sleep(50)) {
      if (child.exitCode !== null)
        throw new Error(`${binary} did not start:\n${readFileSync(log, "utf8").slice(-2000)}`);
      up = await command(host, { ping: 1 }).catch(() => false);
    }
  }
  /** Shuts down cleanly, lets `meanwhile` at the data folder, and starts again on the same port. */
  async function restart(meanwhile) {
    await command(host, { shutdown: 1, force: true, timeoutSecs: 0 }).catch(() => child.kill("SIGTERM"));
    await exited;
    await meanwhile?.(folder);
    await start();
  }
  async function stop() {
    process.off("exit", kill);
    kill();
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }
  await start();
  return { host, restart, stop };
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
export async function startMongod(binary, { members = 0, name = "set", flags = [] } = {}) {
  const replication = members > 0 ? ["--replSet", name, "--oplogSize", "1024"] : [];
  const started = await Promise.all(
    Array.from({ length: members || 1 }, () => startMember(binary, [...replication, ...flags])),
  );
  const hosts = started.map(({ host }) => host);
  if (members > 0) {
    const settings = { electionTimeoutMillis: 5000, heartbeatIntervalMillis: 200 };
    await command(hosts[0], {
      replSetInitiate: { _id: name, members: hosts.map((host, _id) => ({ _id, host })), settings },
    });
    const isReady = async () => {
      // This needs no login.
      if (members === 1) return (await command(hosts[0], { hello: 1 })).isWritablePrimary;
      const states = (await command(hosts[0], { replSetGetStatus: 1 })).members.map((member) => member.stateStr);
      return states.includes("PRIMARY") && states.every((state) => state === "PRIMARY" || state === "SECONDARY");
    };
    while (!(await isReady())) await sleep(100);
  }
  return {
    hosts,
    uri: `mongodb://${hosts.join(",")}/${members > 0 ? `?replicaSet=${name}` : ""}`,
    restart: (member = 0, meanwhile = undefined) => started[member].restart(meanwhile),
    stop: () => Promise.all(started.map(({ stop }) => stop())),
  };
}

export const mongosBeside = (mongod) => mongod.replace(/mongod(?=[^/\\]*$)/, "mongos");

/** Two shards behind two routers. */
export async function startSharded(binary, { flags = [] } = {}) {
  const roles = { config: "--configsvr", a: "--shardsvr", b: "--shardsvr" };
  const sets = await Promise.all(
    Object.entries(roles).map(async ([name, role]) => {
      const set = await startMongod(binary, { members: 1, name, flags: [role, ...flags] });
      return { ...set, name, seed: `${name}/${set.hosts[0]}` };
    }),
  );
  const [config, ...shards] = sets;
  const routers = await Promise.all(
    shards.map(() => startMember(mongosBeside(binary), ["--configdb", config.seed], { stores: false })),
  );
  const hosts = routers.map(({ host }) => host);
  for (const { name, seed } of shards) await command(hosts[0], { addShard: seed, name });
  await command(hosts[0], { balancerStop: 1 });
  return {
    hosts,
    shardHosts: shards.map((shard) => shard.hosts[0]),
    restartShard: (shard, meanwhile) => shards[shard].restart(0, meanwhile),
    uri: `mongodb://${hosts.join(",")}/`,
    stop: () => Promise.all([...routers, ...sets].map(({ stop }) => stop())),
  };
}
