// Fails if a source file imports against the direction of the layers, or reaches Node from outside the runtime.
import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";

/** A folder may import from itself and from the rows below. */
const LAYERS = [
  ["cli"],
  ["cluster", "proxy", "bundlers"],
  ["index.ts"],
  ["collection"],
  ["dataset"],
  ["output"],
  ["execution"],
  ["changes", "merge", "sources"],
  ["storage"],
  ["core"],
  ["analysis"],
  ["schema"],
  ["runtime"],
  ["errors.ts"],
];
const NODE_ONLY = ["runtime", "cli", "cluster", "proxy", "bundlers"];

const source = new URL(process.argv[2] ?? "../src/", import.meta.url);
const partOf = (path) => path.split("/")[0].replace(/\.js$/, ".ts");
const layerOf = (part) => LAYERS.findIndex((layer) => layer.includes(part));

function faultsIn(path) {
  const own = partOf(path);
  if (layerOf(own) < 0) return [`${path} is in no layer`];
  const text = readFileSync(new URL(path, source), "utf8");
  // Types leave no import behind, so an interface may be declared above those who implement it.
  const imports = text.matchAll(/^(?:import|export) (?!type )(?:[^;"]*? from )?"([^"]+)"|\bawait import\("([^"]+)"/gm);
  return Array.from(imports, ([, fixed, lazy]) => fixed ?? lazy).flatMap((name) => {
    if (name.startsWith("node:")) return NODE_ONLY.includes(own) ? [] : `${path} imports ${name}`;
    const other = name.startsWith(".") ? partOf(posix.join(posix.dirname(path), name)) : own;
    return other === own || layerOf(other) > layerOf(own) ? [] : `${path} imports ${name}, which is not below it`;
  });
}

const paths = readdirSync(source, { recursive: true }).map((path) => path.replaceAll("\\", "/"));
const faults = paths.filter((path) => path.endsWith(".ts")).flatMap(faultsIn);
console.log(faults.join("\n") || "Imports point one way.");
process.exitCode = faults.length > 0 ? 1 : 0;
