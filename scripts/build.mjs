// Builds dist/, installing the dependencies first if they are not there.
import { spawnSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
// `npm pack --json` needs standard output for itself.
function run(command) {
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (!existsSync("node_modules/.package-lock.json")) run("npm ci --include=dev --ignore-scripts --no-audit --no-fund");
for (const folder of ["build", "dist"]) rmSync(folder, { recursive: true, force: true });
run("node node_modules/typescript/bin/tsc");
run("node node_modules/rollup/dist/bin/rollup --config");
chmodSync("dist/cli.js", 0o755);

// require() loads the same modules as import, so that a process has one Xlr8Error, one Schema and one worker pool.
for (const entry of ["index", "proxy", "cluster", "esbuild"])
  writeFileSync(`dist/${entry}.cjs`, `module.exports = require("./${entry}.js");\n`);
cpSync("dist/types", "dist/types-cjs", { recursive: true });
writeFileSync("dist/types-cjs/package.json", '{ "type": "commonjs" }\n');
