/** A collection with no driver behind it: a file, a Data API, or materialized rows. */

import type { AggregateOptions, CountDocumentsOptions, DistinctOptions, FindOptions } from "mongodb";
import type { Document } from "../bson/values.js";
import { countDocuments, distinct } from "../output/answers.js";
import type { OpenCursor } from "./cursor.js";
import { pipelineSource } from "./local-pipeline.js";
import { type Options, settingsOf } from "./options/settings.js";
import { Runner, type SourceFactory } from "./runner.js";

export interface OpenCollection<Row = Document> {
  find(filter?: object, options?: FindOptions): OpenCursor<Row>;
  aggregate(pipeline?: readonly object[], options?: AggregateOptions): OpenCursor;
  countDocuments(filter?: object, options?: CountDocumentsOptions): Promise<number>;
  /** In MongoDB's order of values. */
  distinct(field: string, filter?: object, options?: DistinctOptions): Promise<unknown[]>;
  close(): Promise<void>;
}

export interface Parts {
  readonly source: SourceFactory;
  readonly defaults: Options;
  close?(): unknown;
}

export function ownCollection(
  { source, defaults, close }: Parts,
  cursorOf: (runner: Runner) => OpenCursor,
): OpenCollection {
  const runnerOf = (filter: unknown, options: unknown): Runner =>
    new Runner(source, defaults, filter, options as Document);
  const aggregating: SourceFactory = async (options, services, settings) => {
    const input = await source(options, services, settings);
    if (input.server) return input;
    const { columns, timeField, start, end } = settingsOf(defaults);
    return pipelineSource(input, options, { ...settings, columns, timeField, start, end }, services);
  };
  return {
    find: (filter, options) => cursorOf(runnerOf(filter, options)),
    aggregate: (pipeline = [], options) =>
      cursorOf(Runner.ofPipeline(aggregating, defaults, pipeline, options as Document)),
    countDocuments: async (filter, options) => runnerOf(filter, options).whole(defaults, countDocuments),
    distinct: async (field, filter, options) =>
      runnerOf(filter, options).whole(defaults, (query, context) => distinct(field, query, context)),
    close: async () => void (await close?.()),
  };
}
