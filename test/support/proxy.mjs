import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

export const API_KEY = "a-key-for-tests-0123456789";

/** Runs `xlr8 proxy` on a free loopback port. `lines` gathers its output, and `stop()` gives its exit code. */
export async function startProxy(uri, { allow = ["test.*"], origins = [], flags = [], apiKey = API_KEY } = {}) {
  const cli = fileURLToPath(new URL("../../dist/cli.js", import.meta.url));
  const lists = [...allow.flatMap((name) => ["--allow", name]), ...origins.flatMap((name) => ["--origin", name])];
  const child = spawn(process.execPath, [cli, "proxy", "--uri", uri, "--port", "0", ...lists, ...flags], {
    env: { ...process.env, XLR8_PROXY_KEY: apiKey },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill);
  const exited = once(child, "close").finally(() => process.off("exit", kill));
  const lines = [];
  const url = await new Promise((resolve, reject) => {
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        lines.push(line);
        if (line.startsWith("Listening on ")) resolve(line.slice("Listening on ".length));
      });
    }
    exited.then(() => reject(new Error(`The proxy did not start:\n${lines.join("\n")}`)));
  });
  return {
    url,
    apiKey,
    lines,
    async stop() {
      child.kill("SIGTERM");
      const [code, signal] = await exited;
      return code ?? signal;
    },
  };
}
