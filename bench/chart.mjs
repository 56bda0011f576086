// Draws the README's chart from the first table of docs/performance.md.
import { readFileSync, writeFileSync } from "node:fs";

const BARS = {
  "Raw drain": "Raw drain, nothing decoded",
  "**xlr8-wasm, cold": "xlr8-wasm",
  PyMongoArrow: "PyMongoArrow",
  "Python XLR8, cold": "Python XLR8",
  "Driver `toArray()`": "Node driver, toArray()",
};
const [LEFT, WIDTH, ROW] = [200, 420, 30];

const page = readFileSync(new URL("../docs/performance.md", import.meta.url), "utf8").split("\n");
const bars = Object.entries(BARS).map(([start, label]) => [
  label,
  Number(page.find((line) => line.startsWith(`| ${start}`)).split("|")[2]),
]);
const longest = Math.max(...bars.map(([, seconds]) => seconds));
const rows = bars.map(([label, seconds], index) => {
  const [y, width, ours] = [44 + index * ROW, Math.round((WIDTH * seconds) / longest), label === "xlr8-wasm"];
  return `<g${ours ? ' font-weight="bold"' : ""}>
<text x="${LEFT - 10}" y="${y + 15}" text-anchor="end">${label}</text>
<rect x="${LEFT}" y="${y}" width="${width}" height="20" rx="2" fill="${ours ? "#0b7a6b" : "#a9b4b2"}"/>
<text x="${LEFT + width + 8}" y="${y + 15}">${seconds.toFixed(1)} s</text></g>`;
});
const title = "Reading 2 million documents from a server (shorter is better)";
const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 690 ${54 + bars.length * ROW}" width="690" font-family="sans-serif" font-size="13" fill="#1c2422">
<title>${title}</title>
<rect width="100%" height="100%" rx="6" fill="#fff"/>
<text x="16" y="26" font-size="14" font-weight="bold">${title}</text>
${rows.join("\n")}
</svg>
`;
writeFileSync(new URL("../docs/speed.svg", import.meta.url), svg);
