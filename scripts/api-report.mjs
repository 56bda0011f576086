// The public types and the command's flags as one text, so that a change to them shows in review.
// Usage, after a build: api-report.mjs > docs/api-report.txt
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const root = new URL("..", import.meta.url);
const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(?:interface|type|class|function|const) (\w+)/;

/** What each name in a declaration file stands for: its statements, or a name in another file. */
function scopeOf(file) {
  const text = readFileSync(file, "utf8").replace(/^ *\/\*\*[\s\S]*?\*\/\n/gm, "");
  const [scope, exported] = [new Map(), []];
  for (const statement of text.split(/^(?=[a-z])/m)) {
    const [, verb, names, from] = /^(import|export) (?:type )?\{([^}]*)\} from "(\.[^"]*)"/.exec(statement) ?? [];
    for (const item of names?.split(",").filter((item) => item.trim()) ?? []) {
      const [original, name = original] = item
        .trim()
        .replace(/^type /, "")
        .split(" as ");
      scope.set(name, { file: new URL(from.replace(/\.js$/, ".d.ts"), file), original });
      if (verb === "export") exported.push(name);
    }
    const [, name] = DECLARATION.exec(statement) ?? [];
    if (name)
      scope.set(name, { text: (scope.get(name)?.text ?? "") + statement.replace(/^(export )?(declare )?/, "") });
    if (name && statement.startsWith("export")) exported.push(name);
    if (statement.startsWith("export *")) throw new Error(`${file} must name what it exports`);
  }
  return { scope, exported };
}

const declarations = new Set();

function follow(file, name) {
  const found = scopeOf(file).scope.get(name);
  if (found?.file) return follow(found.file, found.original);
  if (!found || declarations.has(found.text)) return;
  declarations.add(found.text);
  for (const word of new Set(found.text.replace(/"[^"]*"|\w+\??[:(]/g, "").match(/\w+/g))) follow(file, word);
}

const typesOf = (conditions) =>
  conditions.types ??
  Object.values(conditions)
    .map((one) => typeof one === "object" && typesOf(one))
    .find(Boolean);
const { name, exports } = JSON.parse(readFileSync(new URL("package.json", root), "utf8"));
for (const [path, conditions] of Object.entries(exports).filter(([, conditions]) => typeof conditions === "object")) {
  const file = new URL(typesOf(conditions), root);
  const names = [...new Set(scopeOf(file).exported)].sort();
  console.log(`== ${name}${path.slice(1)} ==\n${names.join("\n")}\n`);
  for (const one of names) follow(file, one);
}
const nameIn = (text) => DECLARATION.exec(text)[1];
console.log(
  `== Declarations ==\n${[...declarations].sort((a, b) => (nameIn(a) + a < nameIn(b) + b ? -1 : 1)).join("")}`,
);

function printCommand(...words) {
  const help = execFileSync(process.execPath, [fileURLToPath(new URL("dist/cli.js", root)), ...words, "--help"], {
    encoding: "utf8",
  });
  const flags = Array.from(help.matchAll(/^ {2}(-.*?)(?: {2}|$)/gm), ([, flag]) => flag);
  console.log(`== ${/^Usage: (.*)/.exec(help)[1]} ==\n${flags.join("\n")}\n`);
  const commands = help.split("\nCommands:")[1]?.matchAll(/^ {2}(?!help)(\w+)/gm) ?? [];
  for (const [, command] of commands) printCommand(...words, command);
}
printCommand();
