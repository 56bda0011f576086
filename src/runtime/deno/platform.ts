import type { Platform } from "../platform.js";

export const platform: Platform = {
  name: "deno",
  hasDisk: true,
  canSpill: true,
  cores: navigator.hardwareConcurrency,
  // The process cannot end while it has a Web Worker.
  idleMs: 500,
  duckDbIdleMs: 500,
  memoryLimitMb: 512,
};
