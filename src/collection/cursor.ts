/** Cursors: the driver's own with our outputs added, or one of our own where there is no driver. */

import type { CollationOptions, Hint } from "mongodb";
import type { Sort, SortDirection } from "../analysis/sort.js";
import { Xlr8Error } from "../errors.js";
import type { Document } from "../schema/values.js";
import { type Outputs, outputsOf } from "./outputs.js";
import type { Runner } from "./runner.js";

export interface Cursor<Row = Document> extends Outputs<Row> {
  sort(sort: Sort, direction?: SortDirection): this;
  project(projection: object): this;
  limit(count: number): this;
  skip(count: number): this;
  hint(hint: Hint): this;
  collation(collation: CollationOptions): this;
  /** Ends any run that is under way. */
  close(): Promise<void>;
}

/** The cursor of `open()`. */
export interface OpenCursor<Row = Document> extends Cursor<Row>, AsyncIterable<Document> {
  toArray(): Promise<Document[]>;
}

type Methods = Record<string, ((...parameters: unknown[]) => unknown) | undefined>;

/** The driver's cursor methods that set an option of `find()`. */
const OPTION_SETTERS: Record<string, string> = {
  project: "projection",
  withReadPreference: "readPreference",
  withReadConcern: "readConcern",
  ...Object.fromEntries(
    ["limit", "skip", "hint", "collation", "comment", "maxTimeMS", "min", "max", "returnKey", "showRecordId"].map(
      (name) => [name, name],
    ),
  ),
};
const MODIFIERS: Record<string, string> = { $orderby: "sort", $showDiskLoc: "showRecordId" };

const runners = new WeakMap<object, Runner>();

export function runnerOf(cursor: Cursor<unknown>): Runner {
  return runners.get(cursor) as Runner;
}

function settersOf(runner: Runner): Methods {
  const set = (option: string, value: unknown): void => {
    runner.find[option] = value;
  };
  return {
    ...Object.fromEntries(
      Object.entries(OPTION_SETTERS).map(([method, option]) => [method, (value: unknown) => set(option, value)]),
    ),
    sort: (sort, direction) => set("sort", typeof sort === "string" ? [[sort, direction]] : sort),
    allowDiskUse: (allow = true) => set("allowDiskUse", allow),
    addCursorFlag: (flag, value) => set(String(flag), value),
    filter: (filter) => (runner.filter = filter),
    addQueryModifier: (name, value) =>
      name === "$query" ? (runner.filter = value) : set(MODIFIERS[String(name)] ?? String(name).slice(1), value),
  };
}

function attach(cursor: object, runner: Runner, methods: object): void {
  const descriptors = {
    ...Object.getOwnPropertyDescriptors(outputsOf(runner)),
    ...Object.getOwnPropertyDescriptors(methods),
  };
  for (const key of Reflect.ownKeys(descriptors) as string[])
    Object.defineProperty(cursor, key, { ...descriptors[key], enumerable: false });
  runners.set(cursor, runner);
}

/** Adds our outputs to a driver's cursor, and listens to the methods that shape its query. */
export function extendCursor(cursor: object, runner: Runner): OpenCursor {
  const inherited = Object.getPrototypeOf(cursor) as Methods;
  const driver = (method: string, parameters: unknown[]): unknown => inherited[method]?.apply(cursor, parameters);
  const listeners = Object.entries(settersOf(runner)).map(([method, set]) => [
    method,
    (...parameters: unknown[]) => {
      // The driver goes first, so that what it refuses is not recorded.
      const result = driver(method, parameters);
      set?.(...parameters);
      return result;
    },
  ]);
  attach(cursor, runner, {
    ...Object.fromEntries(listeners),
    clone: () => extendCursor(driver("clone", []) as object, runner.clone()),
    async close(...parameters: unknown[]) {
      await Promise.all([runner.close(), driver("close", parameters)]);
    },
    map(...parameters: unknown[]) {
      runner.refuse(
        new Xlr8Error(
          "UNSUPPORTED",
          "map() needs an object for each document, so it cannot come before a columnar output",
        ),
      );
      return driver("map", parameters);
    },
  });
  return cursor as OpenCursor;
}

export function ownCursor(runner: Runner): OpenCursor {
  const cursor = {} as OpenCursor;
  const setters = Object.entries(settersOf(runner)).map(([method, set]) => [
    method,
    (...parameters: unknown[]) => {
      set?.(...parameters);
      return cursor;
    },
  ]);
  attach(cursor, runner, {
    ...Object.fromEntries(setters),
    close: () => runner.close(),
    [Symbol.asyncIterator]: () => cursor.documents(),
    async toArray() {
      const documents: Document[] = [];
      for await (const document of cursor.documents()) documents.push(document);
      return documents;
    },
  });
  return cursor;
}
