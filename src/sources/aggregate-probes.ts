/** The probes of planning that are one aggregation each, whether it goes through the driver or over HTTP. */

import type { Document } from "../bson/values.js";
import { type Filter, timeOf } from "../query/filter.js";
import type { Server } from "./source.js";

export abstract class AggregateProbes implements Pick<Server, "countEach" | "end" | "sample" | "storedIds"> {
  /** The index that the caller's query is bound to, if any. */
  protected abstract get hint(): string | Document | undefined;

  protected abstract aggregate<Row>(pipeline: Document[], options?: { hint?: string | Document }): Promise<Row[]>;

  async countEach(filter: Filter, conditions: readonly Filter[]): Promise<number[]> {
    const facets = conditions.map((condition, index) => [`c${index}`, [{ $match: condition }, { $count: "n" }]]);
    const pipeline = [{ $match: filter }, { $facet: Object.fromEntries(facets) }];
    const [counts] = await this.aggregate<Record<string, { n: number }[]>>(pipeline, { hint: this.hint });
    return conditions.map((_, index) => counts?.[`c${index}`]?.[0]?.n ?? 0);
  }

  async end(filter: Filter, field: string, direction: 1 | -1, hint?: string, skip = 0): Promise<number | undefined> {
    const value = { $project: { _id: 0, value: `$${field}` } };
    const pipeline = [
      { $match: filter },
      { $sort: { [field]: direction } },
      ...(skip ? [{ $skip: skip }] : []),
      { $limit: 1 },
      value,
    ];
    const [found] = await this.aggregate<{ value: unknown }>(pipeline, { hint });
    return timeOf([found?.value].flat().findLast((item) => timeOf(item) !== undefined));
  }

  async storedIds(direction: 1 | -1, count: number): Promise<unknown[]> {
    const pipeline = [{ $limit: count }, { $group: { _id: null, ids: { $push: "$_id" } } }];
    const [found] = await this.aggregate<{ ids: unknown[] }>(pipeline, { hint: { $natural: direction } });
    return found?.ids ?? [];
  }

  async sample(filter: Filter, field: string, size: number): Promise<{ value: unknown; type: string }[]> {
    const value = { $project: { _id: 0, value: { $ifNull: [`$${field}`, null] }, type: { $type: `$${field}` } } };
    // As a document each, the answers would hold a fresh process's thread for 100 ms in the driver.
    const asOne = { $group: { _id: null, values: { $push: "$value" }, types: { $push: "$type" } } };
    const pipeline = [{ $sample: { size } }, { $match: filter }, value, { $sort: { value: 1 } }, asOne];
    const [found] = await this.aggregate<{ values: unknown[]; types: string[] }>(pipeline);
    return found?.types.map((type, index) => ({ value: found.values[index], type })) ?? [];
  }
}
