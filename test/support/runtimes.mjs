// Starts test/conformance in each runtime. Each gives `call(action, request)` and `stop()`.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { BSON } from "mongodb";
import { bundleWorker, startWorker } from "../../scripts/workerd.mjs";
import { newFolder, ROOT } from "./helpers.mjs";
import { need } from "./tools.mjs";

/** The binary itself: the npm package's launcher would hide its process id. */
export const denoBinary = () =>
  need("Deno", () => {
    const packages = join(ROOT, "node_modules/@deno");
    const folder = readdirSync(packages).find((name) => !name.endsWith("musl"));
    const path = join(packages, folder, process.platform === "win32" ? "deno.exe" : "deno");
    chmodSync(path, 0o755);
    return path;
  });

export const denoEnvironment = () => ({
  ...process.env,
  DENO_NO_UPDATE_CHECK: "1",
  DENO_DIR: newFolder(),
  NO_COLOR: "1",
});

/** No host but loopback, and no download of a package. */
export const DENO_RUN = ["run", "--cached-only", "--no-prompt", "--allow-net=127.0.0.1", "-RWES"];

function caller(send) {
  return async (action, request = {}) => {
    const text = await send(Buffer.from(BSON.serialize({ action, request })).toString("base64"));
    const { value, error } = BSON.deserialize(Buffer.from(text, "base64"));
    if (error) throw Object.assign(new Error(), error);
    return value;
  };
}

export function inProcess(command, parameters, options) {
  const child = spawn(command, parameters, { ...options, stdio: ["pipe", "pipe", "inherit"] });
  const exit = once(child, "exit");
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    call: caller(async (text) => {
      child.stdin.write(`${text}\n`);
      const { done, value } = await lines.next();
      assert.ok(!done, `${command} ended early`);
      return value;
    }),
    /** It has to end by itself. */
    async stop() {
      child.stdin.end();
      assert.deepEqual(await exit, [0, null]);
    },
  };
}

export async function inWorkerd(project) {
  const bundle = await bundleWorker(join(project, "worker.mjs"), newFolder());
  const worker = await startWorker(bundle, {
    r2Buckets: ["CACHE"],
    handleRuntimeStdio: (...streams) => streams.map((one) => one.resume()),
  });
  const send = async (body) => {
    const response = await worker.dispatchFetch("http://localhost/", { method: "POST", body });
    const text = await response.text();
    assert.equal(response.status, 200, text);
    return text;
  };
  return { bundle, url: await worker.ready, call: caller(send), stop: () => worker.dispose() };
}

const POLICY = "script-src 'self' 'wasm-unsafe-eval'; worker-src 'self'";

export function writePage(folder, script) {
  const policy = `<meta http-equiv="content-security-policy" content="${POLICY}">`;
  const icon = '<link rel="icon" href="data:,">';
  writeFileSync(
    join(folder, "index.html"),
    `<!doctype html>${policy}${icon}<script type="module" src="${script}"></script>`,
  );
}

/** A request to any host but loopback is stopped, and fails `stop()`; so does an error that nothing caught. */
export async function inPage(browser, url) {
  const context = await browser.newContext();
  const faults = [];
  await context.route(
    ({ hostname }) => hostname !== "127.0.0.1",
    (route) => faults.push(route.request().url()) && route.abort(),
  );
  const page = await context.newPage();
  page.setDefaultTimeout(200_000);
  page.on("pageerror", (error) => faults.push(error.stack));
  async function load() {
    await page.goto(url);
    while (faults.length === 0 && !(await page.evaluate(() => "perform" in globalThis))) await page.waitForTimeout(50);
    assert.deepEqual(faults, []);
  }
  await load();
  return {
    page,
    load,
    call: caller((text) => page.evaluate((text) => globalThis.perform(text), text)),
    async stop() {
      await context.close();
      assert.deepEqual(faults, []);
    },
  };
}
