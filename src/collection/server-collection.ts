/** The collection of `open("mongodb://…")`. Its options hold for the driver's own methods too. */

import type { AggregationCursor, Collection, FindCursor, MongoClient } from "mongodb";
import { Xlr8Error } from "../errors.js";
import { checkHasDates } from "../execution/run-query.js";
import { withNarrowedInput } from "../planning/request.js";
import { timeFieldOf } from "../planning/time-field.js";
import { allOf, type Filter } from "../query/filter.js";
import { connected } from "../sources/driver/connect.js";
import { defined } from "../sources/driver/target.js";
import { cursorsOf, sourceOf } from "./accelerate.js";
import type { Intercept } from "./cursor.js";
import type { Options } from "./options/types.js";
import { Runner } from "./runner.js";
import type { OpenCollection } from "./types.js";

export function serverCollection(client: MongoClient, collection: Collection, options: Options): OpenCollection {
  const isBounded = Boolean(options.start || options.end);
  const readConcern = options.snapshot ? ({ level: "snapshot" } as const) : undefined;
  const shared = defined({ signal: options.signal, readConcern });

  /** Connects, and gives the filter that `start` and `end` add to this one. */
  async function narrowingOf(filter: unknown): Promise<Filter | undefined> {
    if (!isBounded) return connected(client).then(() => undefined);
    return new Runner(sourceOf(collection), options, filter, {}).whole(options, async (query, run) => {
      const { name = "", narrowing } = await timeFieldOf(query, run.settings, run.client);
      await checkHasDates(name, query, run);
      return narrowing;
    });
  }
  const narrowed = async (filter: object = {}): Promise<Filter> => allOf(filter as Filter, await narrowingOf(filter));

  async function narrow(cursor: object, { filter, pipeline }: Runner): Promise<void> {
    const narrowing = await narrowingOf(pipeline ? pipeline[0]?.$match : filter);
    if (!narrowing) return;
    if (!pipeline) return void (cursor as FindCursor).filter(allOf(filter as Filter, narrowing));
    // A new array, since the old one is the caller's.
    Object.assign(cursor as AggregationCursor, { pipeline: withNarrowedInput(pipeline, narrowing) });
  }

  const prepared = new WeakMap<object, Promise<void>>();
  const intercept: Intercept = (method, call, cursor, runner) => {
    if (method === "stream") {
      if (!isBounded) return call();
      throw new Xlr8Error("UNSUPPORTED", "stream() cannot apply start and end. Use Readable.from(cursor)");
    }
    const ready = prepared.get(cursor) ?? narrow(cursor, runner);
    prepared.set(cursor, ready);
    ready.catch(() => prepared.delete(cursor));
    if (method !== Symbol.asyncIterator) return ready.then(call);
    return (async function* () {
      await ready;
      yield* call() as AsyncIterable<unknown>;
    })();
  };

  return {
    ...cursorsOf(collection, options, intercept, shared),
    countDocuments: async (filter, given) => collection.countDocuments(await narrowed(filter), { ...shared, ...given }),
    distinct: async (field, filter, given) =>
      collection.distinct(field, await narrowed(filter), { ...shared, ...given }),
    close: () => client.close(),
  };
}
