/** What the server's plan for a query on a time series says about its buckets. */

import { bsonTypeOf, type Document, isDate, isDocument } from "../bson/values.js";
import { canonical, type Filter } from "./filter.js";

export interface BucketPlan {
  /** The server's own condition on the bounds and meta field of the buckets that it would unpack. */
  readonly filter: Filter;
  /** It would unpack them in the engine that gives fields in the order of their names. */
  readonly sorted: boolean;
}

/** Whether the driver writes a value back just as it has read it. It reorders names that are numbers. */
function survivesDriver(value: unknown): boolean {
  if (isDate(value)) return !Number.isNaN(value.getTime());
  if (Array.isArray(value)) return value.every(survivesDriver);
  if (!isDocument(value)) return value !== undefined && !/^(DBRef|Code)$/.test(bsonTypeOf(value) ?? "");
  const names = Object.keys(value);
  return (names.length < 2 || !names.some((name) => /^\d+$/.test(name))) && Object.values(value).every(survivesDriver);
}

function hasStage(node: unknown, stage: string): boolean {
  if (!isDocument(node)) return false;
  return node.stage === stage || hasStage(node.queryPlan ?? node.inputStage, stage);
}

function planOf(explained: Document): BucketPlan | undefined {
  const [first] = Array.isArray(explained.stages) ? explained.stages : [];
  const { parsedQuery, winningPlan } = (first?.$cursor ?? explained).queryPlanner ?? explained;
  if (!isDocument(parsedQuery) || !survivesDriver(parsedQuery)) return undefined;
  const sorted = hasStage(winningPlan, "UNPACK_TS_BUCKET");
  const unpacks = sorted || (explained.stages as Document[] | undefined)?.some((stage) => stage.$_internalUnpackBucket);
  return unpacks ? { filter: parsedQuery, sorted } : undefined;
}

/** Undefined if the plan has an unknown shape. A router gives one plan for each shard, and those must agree. */
export function parseBucketPlan(explained: Document): BucketPlan | undefined {
  const shards = isDocument(explained.shards) ? Object.values(explained.shards) : [explained];
  const [first, ...others] = shards.map((shard) => (isDocument(shard) ? planOf(shard) : undefined));
  return others.every((other) => JSON.stringify(canonical(other)) === JSON.stringify(canonical(first)))
    ? first
    : undefined;
}
