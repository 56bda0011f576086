import type { Platform } from "../platform.js";

export const platform: Platform = {
  name: "browser",
  hasDisk: false,
  canSpill: true,
  cores: globalThis.navigator?.hardwareConcurrency || 2,
  idleMs: 5000,
  duckDbIdleMs: 30_000,
  memoryLimitMb: 512,
};
