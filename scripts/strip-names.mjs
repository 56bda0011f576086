// Takes the function names, a twelfth of its gzipped size, out of a WASM module. Cargo's own `strip` would also take
// a section that wasm-bindgen needs. Usage: strip-names.mjs <file>
import { readFileSync, writeFileSync } from "node:fs";

const bytes = readFileSync(process.argv[2]);
const kept = [bytes.subarray(0, 8)];
for (let start = 8, end; start < bytes.length; start = end) {
  let [at, size] = [start + 1, 0];
  for (let shift = 0; shift === 0 || bytes[at - 1] & 0x80; shift += 7) size |= (bytes[at++] & 0x7f) << shift;
  end = at + size;
  if (bytes[start] !== 0 || bytes.toString("latin1", at, at + 5) !== "\x04name") kept.push(bytes.subarray(start, end));
}
writeFileSync(process.argv[2], Buffer.concat(kept));
