// Writes the tables of options in the manual from the library's own table. With --check it only compares them.
// Usage, after a build: option-docs.mjs [--check]
import { readFileSync, writeFileSync } from "node:fs";
import { OPTIONS } from "../build/collection/options/table.js";

const PAGES = [
  { page: "api.md", heading: "Option", prefix: "" },
  { page: "cache.md", heading: "`cache.`", prefix: "cache." },
];

function markdown(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |\n`;
  return [rows[0], widths.map((width) => "-".repeat(width)), ...rows.slice(1)].map(line).join("");
}

for (const { page, heading, prefix } of PAGES) {
  const rows = Object.entries(OPTIONS)
    .filter(([name, { doc }]) => doc && name.slice(0, name.lastIndexOf(".") + 1) === prefix)
    .map(([name, { doc }]) => [`\`${name.slice(prefix.length)}\``, ...doc]);
  const path = new URL(`../docs/${page}`, import.meta.url);
  const text = readFileSync(path, "utf8");
  const [old] = text.slice(text.indexOf(`| ${heading} `)).match(/^(\|.*\n)+/);
  const table = markdown([[heading, "Default", "Meaning"], ...rows]);
  if (table === old) continue;
  if (process.argv.includes("--check")) {
    console.error(`The options in docs/${page} are out of date. Run: node scripts/option-docs.mjs`);
    process.exitCode = 1;
  } else
    writeFileSync(
      path,
      text.replace(old, () => table),
    );
}
