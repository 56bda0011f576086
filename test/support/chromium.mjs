// Chromium through playwright-core, and a server for static files.
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { createReadStream, existsSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { delimiter, extname, join } from "node:path";
import { chromium } from "playwright-core";
import { need } from "./tools.mjs";

const NAMES = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

function installed() {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) => NAMES.map((name) => join(folder, name)));
  return [process.env.XLR8_CHROMIUM, ...onPath, chromium.executablePath()].find((path) => path && existsSync(path));
}

function install() {
  if (process.getuid?.() !== 0) throw new Error("install it, or name it in XLR8_CHROMIUM");
  console.error("Installing Debian's chromium…");
  const options = { stdio: ["ignore", "ignore", 2], env: { ...process.env, DEBIAN_FRONTEND: "noninteractive" } };
  const apt = (...parameters) =>
    execFileSync("apt-get", ["-qq", "-o", "DPkg::Lock::Timeout=300", ...parameters], options);
  apt("update");
  apt("install", "--yes", "--no-install-recommends", "chromium", "fonts-dejavu-core");
  return installed();
}

/** `{ path }`, or `{ skip }` with the reason. */
export const chromiumBinary = () => need("Chromium", () => installed() ?? install());

export const launchChromium = (path, ...flags) => chromium.launch({ executablePath: path, args: [...FLAGS, ...flags] });

/** A context with a profile on disk, as a user has. Other contexts are private windows, whose storage is all in memory. */
export const launchWithProfile = (path, folder) =>
  chromium.launchPersistentContext(folder, { executablePath: path, args: FLAGS });

const TYPES = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript",
  ".mjs": "text/javascript",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};

/** Serves a folder on loopback, with no headers for cross-origin isolation. `requests` lists the paths asked for. */
export async function serveFolder(folder) {
  const requests = [];
  const server = createServer((request, response) => {
    const { pathname } = new URL(request.url, "http://localhost");
    requests.push(pathname);
    const path = join(folder, pathname.replace(/\/$/, "/index.html"));
    if (!statSync(path, { throwIfNoEntry: false })?.isFile()) return response.writeHead(404).end();
    response.writeHead(200, { "content-type": TYPES[extname(path)] ?? "application/octet-stream" });
    createReadStream(path).pipe(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    requests,
    close: () => server.close().closeAllConnections(),
  };
}
