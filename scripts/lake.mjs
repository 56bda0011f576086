// Gets and starts throw-away Redis and S3 servers on loopback, for tests and benchmarks.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AwsClient } from "aws4fetch";
import { freePort } from "./mongod.mjs";
import { findPython, fromCondaForge, toolsFolder } from "./tools.mjs";

// Debian's redis-server is only a link to a program in redis-tools.
const REDIS_PACKAGES = ["redis-tools", "libjemalloc2", "liblzf1", "libatomic1"];

const S3_KEYS = { accessKeyId: "AKIALOOPBACKONLY", secretAccessKey: "secret-of-the-test-bucket" };

const works = (command) => spawnSync(command, ["--version"], { stdio: "ignore" }).status === 0;

/** The one on PATH, else the distribution's, unpacked rather than installed. */
export function findRedis() {
  const folder = join(toolsFolder, "redis");
  const found = ["redis-server", join(folder, "redis-server")].find(works);
  if (found) return found;
  console.error("Getting Redis from the distribution's packages…");
  mkdirSync(toolsFolder, { recursive: true });
  const cwd = mkdtempSync(`${folder}-`);
  const run = (command, ...parameters) => execFileSync(command, parameters, { cwd, stdio: "pipe" });
  try {
    try {
      run("apt-get", "download", ...REDIS_PACKAGES);
    } catch {
      run("apt-get", "update");
      run("apt-get", "download", ...REDIS_PACKAGES);
    }
    for (const name of readdirSync(cwd)) run("dpkg", "--extract", name, ".");
    renameSync(join(cwd, "usr/bin/redis-check-rdb"), join(cwd, "usr/bin/redis-server"));
    const launcher =
      'cd "$(dirname "$0")" && LD_LIBRARY_PATH=$(echo "$PWD"/usr/lib/*-linux-*) exec usr/bin/redis-server "$@"';
    writeFileSync(join(cwd, "redis-server"), `#!/bin/sh\n${launcher}\n`, { mode: 0o755 });
    rmSync(folder, { recursive: true, force: true });
    renameSync(cwd, folder);
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
  return join(folder, "redis-server");
}

export const findMoto = () => findPython("s3", ["moto[s3]", "flask", "flask-cors"]);

export function findSeaweed() {
  const path = fromCondaForge("seaweedfs", "4.18", "weed", "version");
  if (!path) throw new Error("it comes from conda-forge, which takes micromamba");
  return path;
}

/** Starts a process, waits until it prints `ready`, and gives the function that stops it. */
async function startUntil(ready, command, parameters, env = {}) {
  const child = spawn(command, parameters, { stdio: ["ignore", "pipe", "pipe"], env: { ...process.env, ...env } });
  const exited = once(child, "exit");
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill);
  let said = "";
  await new Promise((resolve, reject) => {
    const hear = (text) => {
      if (!ready.test(said)) said += text;
      if (ready.test(said)) resolve();
    };
    for (const stream of [child.stdout, child.stderr]) stream.on("data", hear);
    exited.then(() => reject(new Error(`${command} did not start:\n${said}`)), reject);
  });
  return async () => {
    process.off("exit", kill);
    kill();
    await exited;
  };
}

export async function startRedis(binary, password) {
  const port = await freePort();
  const flags = ["--bind", "127.0.0.1", "--port", port, "--save", "", "--requirepass", password];
  return { url: `redis://:${password}@127.0.0.1:${port}`, stop: await startUntil(/Ready to accept/, binary, flags) };
}

function s3At(port, stop) {
  const endpoint = `http://127.0.0.1:${port}`;
  const client = new AwsClient({ ...S3_KEYS, service: "s3", region: "us-east-1" });
  const request = (path, init) => client.fetch(`${endpoint}/${path}`, init);
  return { options: { endpoint, ...S3_KEYS }, request, stop };
}

/** `pageSize` is the most keys in one page of a listing. */
export async function startS3(python, { pageSize = 1000 } = {}) {
  const port = await freePort();
  const parameters = ["-m", "moto.server", "--host", "127.0.0.1", "--port", port];
  const env = { MOTO_S3_DEFAULT_MAX_KEYS: pageSize, AWS_EC2_METADATA_DISABLED: "true" };
  const server = s3At(port, await startUntil(/Running on/, python, parameters, env));
  await server.request("lake", { method: "PUT" });
  return server;
}

/** An S3 server that checks signatures, checksums and conditions. It rewrites keys that hold `//` or a backslash. */
export async function startSeaweed(binary) {
  const folder = mkdtempSync(join(tmpdir(), "seaweed-"));
  const credentials = [{ accessKey: S3_KEYS.accessKeyId, secretKey: S3_KEYS.secretAccessKey }];
  const identities = [{ name: "tests", credentials, actions: ["Admin", "Read", "Write", "List"] }];
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities }));
  const flags = {
    dir: folder,
    ip: "127.0.0.1",
    "ip.bind": "127.0.0.1",
    "master.peers": "none",
    "master.telemetry": false,
    "master.volumeSizeLimitMB": 256,
    "volume.max": 100,
    "volume.minFreeSpace": 0,
    "filer.localSocket": join(folder, "filer.sock"),
    s3: true,
    "s3.config": join(folder, "s3.json"),
    "s3.localSocket": join(folder, "s3.sock"),
    "s3.port.iceberg": 0,
  };
  const parts = ["master", "volume", "filer", "s3"];
  const names = parts.flatMap((part) => [`${part}.port`, `${part}.port.grpc`]);
  const ports = new Set();
  while (ports.size < names.length) ports.add(await freePort());
  for (const [index, port] of [...ports].entries()) flags[names[index]] = port;

  const parameters = ["server", ...Object.entries(flags).map(([name, value]) => `-${name}=${value}`)];
  // This release holds up writes for its first 15 seconds, and for longer if it is making several volumes.
  const env = { WEED_MASTER_VOLUME_GROWTH_COPY_1: "1" };
  const stop = await startUntil(/Start Seaweed S3 API Server/, binary, parameters, env);
  // No flag moves these.
  const sockets = parts.map((part) => `/tmp/seaweedfs-${part}-grpc-${flags[`${part}.port.grpc`]}.sock`);
  const server = s3At(flags["s3.port"], async () => {
    await stop();
    for (const path of [folder, ...sockets]) rmSync(path, { recursive: true, force: true });
  });
  // It says so a moment before it listens.
  for (let tries = 1; ; tries++) {
    const reply = await server.request("lake", { method: "PUT" }).catch((error) => ({ error }));
    if (reply.ok) return server;
    if (tries === 1200) throw new Error("SeaweedFS makes no bucket", { cause: reply.error ?? (await reply.text()) });
    await sleep(100);
  }
}

/** The variables that give a process these options. */
export const s3Variables = ({ endpoint, accessKeyId, secretAccessKey }) => ({
  AWS_ENDPOINT_URL_S3: endpoint,
  AWS_ACCESS_KEY_ID: accessKeyId,
  AWS_SECRET_ACCESS_KEY: secretAccessKey,
  AWS_SESSION_TOKEN: "",
  AWS_REGION: "us-east-1",
});
