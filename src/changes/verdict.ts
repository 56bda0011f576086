/** What this module is asked about, and what it answers. */

import type { IdRange } from "../core/protocol.js";
import type { ClusterTime } from "../query/cluster-time.js";
import type { Region } from "../query/region.js";
import type { Clock } from "../sources/source.js";

/** No change up to this time is missing from a copy. One that has no epoch proves nothing. */
export interface Checkpoint extends ClusterTime {
  readonly epoch?: string;
}

/** Rows that were read earlier and stored: a span of the cache, or a chunk of a data set. */
export interface Copy {
  readonly region: Region;
  readonly checkpoint: Checkpoint | null;
  /** How many the server should count in the region, if that is known. */
  readonly rows: number | null;
  /** The region can be counted from an index. */
  readonly indexed: boolean;
  /** Where its rows lie, and with which `_id`s. */
  readonly parts: readonly { readonly region: Region; readonly ids: IdRange }[];
}

export type Check = "change-stream" | "counts";

/** Outside `changed`, the copy is current. */
export interface Changed {
  readonly changed: Region;
  readonly check: Check;
  readonly checkpoint: Checkpoint | null;
}

export interface Unknown {
  /** The reason. The rows must be read again. */
  readonly unknown: string;
  /** The change stream was tried, and did not get to the present. */
  readonly streamFailed?: boolean;
}

export type Verdict = Changed | Unknown;

/** For rows that are read after this clock was. */
export function checkpointAt(clock: Clock | undefined): Checkpoint | null {
  return clock ? { ...clock.settled, epoch: clock.epoch } : null;
}
