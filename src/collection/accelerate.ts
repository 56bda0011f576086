import type { AggregateOptions, AggregationCursor, Collection, FindCursor, FindOptions } from "mongodb";
import { Xlr8Error } from "../errors.js";
import type { RowOf } from "../schema/schema.js";
import type { Fields } from "../schema/types.js";
import type { Document } from "../schema/values.js";
import { DriverSource } from "../sources/driver/source.js";
import { driverCollection } from "../sources/driver/target.js";
import { type Cursor, extendCursor, ownCursor, type Results } from "./cursor.js";
import { type Options, settingsOf } from "./options.js";
import { Runner } from "./runner.js";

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
  const source = async (find: Document) => new DriverSource(await driverCollection(collection), find);

  function find(filter?: object, findOptions?: Document): unknown {
    const runner = new Runner(source, options, filter, findOptions);
    // Until Mongoose has connected there is no driver's cursor to add to.
    if ((collection as { buffer?: unknown }).buffer === true) return ownCursor(runner);
    return extendCursor((collection as unknown as Collection).find(filter ?? {}, findOptions), runner);
  }

  function aggregate(pipeline: object[] = [], aggregateOptions?: Document): unknown {
    const runner = Runner.ofPipeline(source, options, pipeline, aggregateOptions);
    if ((collection as { buffer?: unknown }).buffer === true) return ownCursor(runner);
    return extendCursor((collection as unknown as Collection).aggregate(pipeline, aggregateOptions), runner);
  }

  return new Proxy(collection, {
    get(target, key) {
      const value: unknown = Reflect.get(target, key);
      if (key === "find") return find;
      if (key === "aggregate") return aggregate;
      return typeof value === "function" && key !== "constructor" ? value.bind(target) : value;
    },
  }) as unknown as Accelerated<C, RowOf<F>>;
}
