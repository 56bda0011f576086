import type { Platform } from "../platform.js";

export const platform: Platform = {
  name: "workerd",
  hasDisk: false,
  canSpill: false,
  cores: 0,
  idleMs: 0,
  duckDbIdleMs: 0,
  // An isolate has 128 MB for all of its requests.
  memoryLimitMb: 48,
};
