// Fails unless rust/pkg was built, in release mode, from the Rust source beside it.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";

const rust = new URL("../rust/", import.meta.url);

function sourceHash() {
  const sources = readdirSync(new URL("src", rust), { recursive: true })
    .filter((name) => name.endsWith(".rs"))
    .map((name) => `src/${name.replaceAll("\\", "/")}`);
  const headers = readdirSync(new URL("libc", rust)).map((name) => `libc/${name}`);
  const hash = createHash("sha256");
  for (const name of [
    "Cargo.toml",
    "Cargo.lock",
    "build.rs",
    ...headers.sort(),
    "../scripts/build-wasm.sh",
    ...sources.sort(),
  ]) {
    hash.update(`${name}\0`).update(readFileSync(new URL(name, rust)));
  }
  return hash.digest("hex");
}

if (process.argv.includes("--print-source-hash")) {
  console.log(sourceHash());
} else {
  const core = await import(new URL("pkg/xlr8_core.js", rust));
  core.initSync({ module: readFileSync(new URL("pkg/xlr8_core_bg.wasm", rust)) });
  if (core.sourceHash() !== sourceHash()) {
    console.error("rust/pkg was not built from this Rust source. Run `npm run build:wasm` and commit the result.");
    process.exit(1);
  }
  console.log("rust/pkg matches the Rust source.");
}
