/**
 * A source file is Node's. The build for another runtime takes a file of the same name from that
 * runtime's subfolder, or from `web/`, where there is one; `rollup.config.mjs` has the order.
 */

import { availableParallelism } from "node:os";

export interface Platform {
  readonly name: "node" | "deno" | "browser" | "workerd";
  /** Paths can be read and written, and DuckDB can spill. */
  readonly hasDisk: boolean;
  /** Rows that wait can be kept outside working memory. */
  readonly canSpill: boolean;
  /** How many workers can run at once; 0 where there are no threads. */
  readonly cores: number;
  /** How long an idle worker is kept. */
  readonly idleMs: number;
  /** The same for DuckDB's, which takes far longer to start. */
  readonly duckDbIdleMs: number;
  readonly memoryLimitMb: number;
}

export const platform: Platform = {
  name: "node",
  hasDisk: true,
  canSpill: true,
  cores: availableParallelism(),
  idleMs: 5000,
  duckDbIdleMs: 30_000,
  memoryLimitMb: 512,
};
