// Gets the outside tools that tests and benchmarks use, into a folder that outlasts the checkout.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";

export const toolsFolder =
  process.env.XLR8_TOOLS_DIR ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "xlr8-wasm");

/** Each series that tests can run against, with the release to take from MongoDB's own site. */
const MONGODB_RELEASES = { "6.0": "6.0.16", "7.0": "7.0.34", "8.0": "8.0.23", 8.3: "8.3.7" };
const DEFAULT_SERIES = "8.0";
const isWindows = process.platform === "win32";
const systemPython = isWindows ? "python" : "python3";

const works = (command, ...parameters) => spawnSync(command, parameters, { stdio: "ignore" }).status === 0;
const run = (command, ...parameters) => execFileSync(command, parameters, { stdio: ["ignore", "ignore", 2] });

/** The path of one of a package's programs, or undefined. `probe` is a parameter with which it exits at once. */
export function fromCondaForge(name, version, program, probe = "--version") {
  const folder = join(toolsFolder, `${name}-${version}`);
  const path = join(folder, isWindows ? `Library/bin/${program}.exe` : `bin/${program}`);
  if (works(path, probe)) return path;
  if (!works("micromamba", "--version")) return undefined;
  console.error(`Installing ${name} ${version} from conda-forge…`);
  rmSync(folder, { recursive: true, force: true });
  try {
    const channel = ["--override-channels", "--channel", "conda-forge"];
    run("micromamba", "create", "--quiet", "--yes", "--prefix", folder, ...channel, `${name}=${version}`);
  } catch (error) {
    console.error(`It could not be had there: ${error.message}`);
  }
  return works(path, probe) ? path : undefined;
}

/** The one on PATH, unless XLR8_MONGODB asks for a series; else conda-forge's; else MongoDB's own download. */
export async function findMongod() {
  const asked = process.env.XLR8_MONGODB;
  if (!asked && works("mongod", "--version")) return "mongod";
  const series = asked || DEFAULT_SERIES;
  if (!Object.hasOwn(MONGODB_RELEASES, series)) {
    throw new Error(`XLR8_MONGODB must be one of ${Object.keys(MONGODB_RELEASES).join(", ")}, not "${series}"`);
  }
  const installed = fromCondaForge("mongodb", series, "mongod");
  if (installed) return installed;
  const { MongoBinary } = await import("mongodb-memory-server-core");
  return MongoBinary.getPath({ version: MONGODB_RELEASES[series], downloadDir: join(toolsFolder, "mongodb") });
}

/** A Python of its own with these packages. */
export function findPython(name, packages) {
  const folder = join(toolsFolder, `python-${name}`);
  const python = join(folder, isWindows ? "Scripts/python.exe" : "bin/python");
  const marker = join(folder, `has-${packages.join("-").replace(/[^\w.-]/g, "")}`);
  if (existsSync(marker) && works(python, "--version")) return python;
  console.error(`Installing ${packages.join(", ")}…`);
  run(systemPython, "-m", "venv", "--clear", folder);
  run(python, "-m", "pip", "install", "--quiet", ...packages);
  writeFileSync(marker, "");
  return python;
}
