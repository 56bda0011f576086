/** Says what is wrong with a time field, when bounds have left no row or windows have found no date. */

import { bsonTypeOf, type Document, isDate, isDocument } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { type Filter, MAX_DATE } from "../query/filter.js";
import type { Query } from "../query/query.js";
import { parsePath } from "../schema/paths.js";
import { dateFieldsOf } from "../sources/date-fields.js";
import { nearest } from "../util/nearest.js";

const LOOKED_AT = 200;

/** Gives a query's documents, whatever `start` and `end` say. */
export type Look = (query: Query) => Promise<Document[]>;

function kindOf(value: unknown): string {
  if (value === null) return "null";
  if (isDate(value)) return "dates";
  if (Array.isArray(value)) return "arrays";
  if (typeof value === "string") return "text";
  return bsonTypeOf(value) ? `${bsonTypeOf(value)}s` : isDocument(value) ? "documents" : `${typeof value}s`;
}

function valuesAt(name: string, documents: readonly Document[]): unknown[] {
  const inside = (value: unknown, part: string): unknown =>
    isDocument(value) && Object.hasOwn(value, part) ? value[part] : undefined;
  return documents.map((one) => parsePath(name).reduce(inside, one)).filter((value) => value !== undefined);
}

function describe(name: string, documents: readonly Document[]): string {
  const kinds = [...new Set(valuesAt(name, documents).map(kindOf))];
  const holds = kinds.length > 0 ? `holds ${kinds.join(" and ")}` : "is missing";
  const dates = nearest(name, [...new Set(documents.flatMap(dateFieldsOf))]).map((field) => JSON.stringify(field));
  const advice = dates.length > 0 ? ` Dates are in ${dates.slice(0, 5).join(", ")}` : "";
  return `in the first documents it ${holds}.${advice}`;
}

function firstDocuments({ pipeline, options }: Query, filter: unknown, look: Look): Promise<Document[] | undefined> {
  const query = pipeline
    ? { filter: {}, pipeline: [...pipeline, { $limit: LOOKED_AT }] }
    : { filter, limit: LOOKED_AT };
  // A stream may be used up.
  return look({ ...query, options }).catch(() => undefined);
}

/** For a query to which `start` and `end` have left no row: an error if the field has no date at all, text if that is unknown. */
export async function whyNoDates(name: string, query: Query, look: Look): Promise<Xlr8Error | string | undefined> {
  const first = await firstDocuments(query, {}, look);
  if (!first) return `No row has a date within start and end in the time field "${name}"`;
  const isTime = (value: unknown): boolean => isDate(value) || (name === "_id" && bsonTypeOf(value) === "ObjectId");
  if (first.length === 0 || valuesAt(name, first).some(isTime)) return undefined;
  const filter: Filter = { [name]: { $gte: new Date(-MAX_DATE) } };
  const pipeline = query.pipeline && [...query.pipeline, { $match: filter }, { $limit: 1 }];
  if ((await look(pipeline ? { ...query, pipeline } : { filter, limit: 1, options: {} })).length > 0) return undefined;
  const message = `No document has a date in the time field "${name}", so start and end leave no row: ${describe(name, first)}`;
  return new Xlr8Error("INVALID_OPTION", message);
}

/** For a query whose rows all fall in the partition that has no window. */
export async function whyNoWindows(name: string, query: Query, look: Look): Promise<string> {
  const first = await firstDocuments(query, query.filter, look);
  const message = `No row has a date in the time field "${name}", so every makes no windows`;
  return first ? `${message}: ${describe(name, first)}` : message;
}
