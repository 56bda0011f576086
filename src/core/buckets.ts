/** What the core is told of a page of time-series buckets. It mirrors `BucketInput` there. */

import type { Projection } from "../query/projection.js";
import type { Range } from "../query/region.js";

/** Which measurements the buckets stand for, and in what form. */
export interface Unpacking {
  readonly series: { readonly timeField: string; readonly metaField?: string };
  /** A measurement's time must lie in one of these, and it must match `filter`, which is BSON in base64. */
  readonly times?: readonly Range[];
  readonly filter?: string;
  readonly projection: Projection;
  /** No other top-level field is looked at. */
  readonly fields?: readonly string[];
  /** Fields come in the order of their names, and not in the bucket's. */
  readonly sorted: boolean;
}

export interface BucketInput extends Unpacking {
  readonly kind: "buckets";
  readonly framing: "array" | "sequence";
  /** Once the measurements take this much as BSON, the others are left for another call. */
  readonly mostBytes: number;
}
