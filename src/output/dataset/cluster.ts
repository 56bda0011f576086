/** What an export needs of a queue. `src/cluster` has the one on BullMQ. */

import type { Stats } from "../../execution/stats.js";
import type { Settings } from "../../planning/settings.js";
import type { Folder } from "../../stores/folder.js";
import type { Scope } from "../../util/scope.js";
import type { ExportTask, Job } from "./chunk.js";
import type { ExportSource } from "./export-source.js";
import type { ChunkRecord } from "./manifest.js";

/** Workers elsewhere, which run jobs in place. */
export interface Cluster {
  /** Takes back the folder's jobs from an earlier run, and waits for those that have begun. */
  settle(folder: Folder, scope: Scope, warn: (message: string) => void): Promise<void>;
  open(folder: Folder, run: string, shared: Shared): Promise<Dispatch>;
}

export interface Dispatch {
  /** The digest of what workers are told, which they check against the folder's claim. */
  readonly order: string;
  run(
    jobs: readonly Job[],
    done: (job: Job, chunk: ChunkRecord, stats: Stats) => void,
    scope: Scope,
    warn: (message: string) => void,
  ): Promise<void>;
}

/** The part of an export's plan that all of its jobs share. */
export interface Shared {
  readonly task: ExportTask;
  readonly origin: ExportSource | undefined;
  readonly settings: Settings;
}
