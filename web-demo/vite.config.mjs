import { fileURLToPath } from "node:url";

const rolldownOptions = { checks: { pluginTimings: false } };

export default {
  root: fileURLToPath(new URL(".", import.meta.url)),
  base: "./",
  logLevel: "warn",
  // The library waits for its WASM with a top-level await, which only a module may do.
  worker: { format: "es", rolldownOptions },
  build: {
    emptyOutDir: true,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 1000,
    rolldownOptions,
  },
};
