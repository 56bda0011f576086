// Gets and starts throw-away Redis and S3 servers on loopback, for tests and benchmarks.
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { AwsClient } from "aws4fetch";
import { freePort } from "./mongod.mjs";
import { findPython, toolsFolder } from "./tools.mjs";

// Debian's redis-server is only a link to a program in redis-tools.
const REDIS_PACKAGES = ["redis-tools", "libjemalloc2", "liblzf1", "libatomic1"];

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

/** `pageSize` is the most keys in one page of a listing. */
export async function startS3(python, { pageSize = 1000 } = {}) {
  const port = await freePort();
  const parameters = ["-m", "moto.server", "--host", "127.0.0.1", "--port", port];
  const env = { MOTO_S3_DEFAULT_MAX_KEYS: pageSize, AWS_EC2_METADATA_DISABLED: "true" };
  const stop = await startUntil(/Running on/, python, parameters, env);
  const endpoint = `http://127.0.0.1:${port}`;
  const keys = { accessKeyId: "AKIALOOPBACKONLY", secretAccessKey: "secret-of-the-test-bucket" };
  const client = new AwsClient({ ...keys, service: "s3", region: "us-east-1" });
  const request = (path, init) => client.fetch(`${endpoint}/${path}`, init);
  await request("lake", { method: "PUT" });
  return { options: { endpoint, ...keys }, request, stop };
}

/** The variables that give a process these options. */
export const s3Variables = ({ endpoint, accessKeyId, secretAccessKey }) => ({
  AWS_ENDPOINT_URL_S3: endpoint,
  AWS_ACCESS_KEY_ID: accessKeyId,
  AWS_SECRET_ACCESS_KEY: secretAccessKey,
  AWS_SESSION_TOKEN: "",
  AWS_REGION: "us-east-1",
});
