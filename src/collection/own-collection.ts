/** A collection with no driver behind it: a file, a Data API, or materialized rows. */

import type { Document } from "../bson/values.js";
import { countDocuments, distinct } from "../output/answers.js";
import { pipelineSource } from "./local-pipeline.js";
import { settingsOf } from "./options/settings.js";
import { Runner, type SourceFactory } from "./runner.js";
import type { CollectionParts, OpenCollection, OpenCursor } from "./types.js";

export function ownCollection(
  { source, defaults, close }: CollectionParts,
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
      runnerOf(filter, options).whole(defaults, (query, run) => distinct(field, query, run)),
    close: async () => void (await close?.()),
  };
}
