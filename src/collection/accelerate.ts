import type { AggregateOptions, AggregationCursor, Collection, FindCursor, FindOptions } from "mongodb";
import type { Document } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { warn } from "../runtime/warn.js";
import type { RowOf } from "../schema/schema.js";
import type { Fields } from "../schema/types.js";
import { DriverSource } from "../sources/driver/source.js";
import { driverCollection } from "../sources/driver/target.js";
import { extendCursor, type Intercept, ownCursor } from "./cursor.js";
import { settingsOf } from "./options/settings.js";
import type { Options } from "./options/types.js";
import { unknownOptions, withWarnings } from "./options/unknown.js";
import { Runner, type SourceFactory } from "./runner.js";
import type { Cursor, OpenCursor, Results } from "./types.js";

/** A collection of driver 6 or 7, or that of a Mongoose model. */
export interface CollectionLike {
  find(...parameters: never[]): unknown;
}

type DriverCursor<C> = C extends Collection<infer Stored> ? FindCursor<import("mongodb").WithId<Stored>> : FindCursor;

export type Accelerated<C, Row = Document> = {
  find(filter?: object, options?: FindOptions): Cursor<Row> & DriverCursor<C>;
  aggregate<T extends import("mongodb").Document = import("mongodb").Document>(
    pipeline?: object[],
    options?: AggregateOptions,
  ): Results & AggregationCursor<T>;
} & C;

/** The same collection, with columnar outputs on the cursors of `find()` and `aggregate()`. All else is the driver's own. */
export function accelerate<C extends CollectionLike, F extends Fields = Fields>(
  collection: C,
  options: Options<F> = {},
): Accelerated<C, RowOf<F>> {
  if (typeof collection?.find !== "function" || !("collectionName" in collection)) {
    throw new Xlr8Error(
      "INVALID_OPTION",
      "accelerate() takes a driver's collection: db.collection(name), or Model.collection in Mongoose",
    );
  }
  settingsOf(options);
  const defaults = withWarnings(options, unknownOptions("accelerate", options));
  let warned = !(options.start || options.end);
  const warnOnce = (method: string | symbol): void => {
    const name = typeof method === "string" ? `${method}()` : "iteration";
    if (!warned) warn(`The driver's own ${name} ignores start and end. Put them in the filter, or use open()`);
    warned = true;
  };
  const cursors = cursorsOf(collection, defaults, (method, call) => {
    warnOnce(method);
    return call();
  });

  return new Proxy(collection, {
    get(target, key) {
      const value: unknown = Reflect.get(target, key);
      if (key === "find" || key === "aggregate") return cursors[key];
      if (key === "countDocuments" || key === "distinct" || key === "findOne") warnOnce(key);
      return typeof value === "function" && key !== "constructor" ? value.bind(target) : value;
    },
  }) as unknown as Accelerated<C, RowOf<F>>;
}

export function sourceOf(collection: CollectionLike): SourceFactory {
  return async (find) => new DriverSource(await driverCollection(collection), find);
}

/** `find()` and `aggregate()`, whose cursors have our outputs. `driverDefaults` are for the driver's own methods. */
export function cursorsOf(
  collection: CollectionLike,
  defaults: Options,
  intercept: Intercept,
  driverDefaults?: Document,
) {
  const source = sourceOf(collection);
  const driver = collection as unknown as Collection;
  // Until Mongoose has connected there is no driver's cursor to add to.
  const isWaiting = (): boolean => (collection as { buffer?: unknown }).buffer === true;
  return {
    find(filter?: object, options?: object): OpenCursor {
      const runner = new Runner(source, defaults, filter, options as Document);
      if (isWaiting()) return ownCursor(runner);
      return extendCursor(driver.find(filter ?? {}, { ...driverDefaults, ...options }), runner, intercept);
    },
    aggregate(pipeline: readonly object[] = [], options?: object): OpenCursor {
      const runner = Runner.ofPipeline(source, defaults, pipeline, options as Document);
      if (isWaiting()) return ownCursor(runner);
      return extendCursor(driver.aggregate(pipeline as object[], { ...driverDefaults, ...options }), runner, intercept);
    },
  };
}
