/** What the core is told of a page of time-series buckets. It mirrors `BucketInput` there. */

export interface BucketInput {
  readonly kind: "buckets";
}
