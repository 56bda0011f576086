// Bundles what `tsc` put in build/. TypeScript 7 has no compiler API for a Rollup plugin to use.
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const pkg = new URL("rust/pkg/", import.meta.url);

const core = {
  name: "core",
  resolveId: (id) => (id === "#core" ? fileURLToPath(new URL("xlr8_core.js", pkg)) : null),
  generateBundle() {
    const fileName = "xlr8_core_bg.wasm";
    this.emitFile({ type: "asset", fileName, source: readFileSync(new URL(fileName, pkg)) });
  },
};

export default {
  input: {
    index: "build/index.js",
    cli: "build/cli/main.js",
    proxy: "build/proxy/index.js",
    cluster: "build/cluster/index.js",
    worker: "build/core/worker.js",
    "duckdb-worker": "build/runtime/duckdb-worker.js",
  },
  external: (id) => /^(node:|@?[a-z][\w-]*(\/|$))/.test(id) && !id.startsWith("build/"),
  plugins: [core],
  // Chunks stay beside the entries, since the workers and the module are found relative to them.
  output: {
    dir: "dist",
    chunkFileNames: "[name]-[hash].js",
    banner: (chunk) => (chunk.name === "cli" ? "#!/usr/bin/env node" : ""),
  },
  onLog: (level, log, handler) => handler(level === "warn" ? "error" : level, log),
};
