/** From a request's body to a checked query. A field that would have no effect is refused, never dropped. */

import { bsonTypeOf, type Document, entriesOf, isDocument } from "../bson/values.js";
import type { ClusterTime } from "../query/cluster-time.js";
import type { SortEntry } from "../query/sort.js";
import { type Action, CARRIED_OPTIONS } from "../sources/data-api/protocol.js";
import { type AllowList, checkOperators, checkPipeline } from "./guard.js";
import { invalid, Refusal } from "./refusal.js";

export interface Query {
  readonly database: string;
  readonly collection: string;
  readonly filter?: Document;
  readonly projection?: Document;
  readonly sort?: SortEntry[];
  readonly skip?: number;
  readonly limit?: number;
  readonly pipeline?: Document[];
  readonly batchSize?: number;
  readonly maxTimeMS?: number;
  readonly atClusterTime?: ClusterTime;
  readonly afterClusterTime?: ClusterTime;
  readonly maxEntries?: number;
  readonly question?: string;
  readonly since?: ClusterTime;
  readonly until?: ClusterTime;
  readonly timeField?: string;
}

const READ_CONCERNS = ["local", "available", "majority", "linearizable", "snapshot"];

/** What a field must be, and its value as the driver takes it: undefined if it is not that. */
type Reader = readonly [expected: string, read: (value: unknown) => unknown];

function numberOf(value: unknown): number | undefined {
  const isNumber = typeof value === "number" || ["Int32", "Long", "Double"].includes(bsonTypeOf(value) ?? "");
  return isNumber ? Number(String(value)) : undefined;
}

function wholeOf(value: unknown, most = Number.MAX_SAFE_INTEGER): number | undefined {
  const number = numberOf(value) ?? -1;
  return Number.isInteger(number) && number >= 0 && number <= most ? number : undefined;
}

function sortOf(value: unknown): unknown {
  if (!isDocument(value)) return undefined;
  const entries = entriesOf(value).map(([field, given]) => [field, numberOf(given) ?? given] as const);
  const isDirection = (given: unknown) =>
    given === 1 || given === -1 || (isDocument(given) && typeof given.$meta === "string");
  return entries.every(([, direction]) => isDirection(direction)) ? entries : undefined;
}

function clusterTimeOf(value: unknown): unknown {
  const [t, i] = isDocument(value) ? [wholeOf(value.t, 2 ** 32 - 1), wholeOf(value.i, 2 ** 32 - 1)] : [];
  return t === undefined || i === undefined ? undefined : { t, i };
}

function readConcernOf(value: unknown): unknown {
  const level = isDocument(value) && entriesOf(value).length === 1 ? value.level : value;
  return READ_CONCERNS.includes(level as string) ? { level } : undefined;
}

const only = (expected: string, test: (value: unknown) => boolean): Reader => [
  expected,
  (value) => (test(value) ? value : undefined),
];
const TEXT = only("a string", (value) => typeof value === "string" && value !== "");
const OBJECT = only("an object", isDocument);
const FLAG = only("true or false", (value) => typeof value === "boolean");
const WHOLE: Reader = ["a whole number that is not negative", wholeOf];
const TIME: Reader = ["a cluster time, { t, i }", clusterTimeOf];

const READERS: Record<string, Reader> = {
  dataSource: TEXT,
  database: TEXT,
  collection: TEXT,
  filter: OBJECT,
  projection: OBJECT,
  sort: ["an object of 1, -1 or { $meta }", sortOf],
  skip: WHOLE,
  limit: WHOLE,
  pipeline: only("an array of stages", Array.isArray),
  hint: only("an index's name or keys", (value) => typeof value === "string" || isDocument(value)),
  collation: OBJECT,
  comment: only("any value", () => true),
  maxTimeMS: WHOLE,
  let: OBJECT,
  min: OBJECT,
  max: OBJECT,
  returnKey: FLAG,
  showRecordId: FLAG,
  allowDiskUse: FLAG,
  readConcern: [`one of ${READ_CONCERNS.join(", ")}`, readConcernOf],
  batchSize: WHOLE,
  atClusterTime: TIME,
  afterClusterTime: TIME,
  maxEntries: WHOLE,
  question: TEXT,
  since: TIME,
  until: TIME,
  timeField: TEXT,
};

const NAMES = ["dataSource", "database", "collection"];
const CURSOR = [...CARRIED_OPTIONS, "batchSize", "atClusterTime", "afterClusterTime"];
const FIND_ONLY = ["min", "max", "returnKey", "showRecordId"];
const FIELDS: Record<Action, readonly string[]> = {
  find: [...NAMES, "filter", "projection", "sort", "skip", "limit", ...CURSOR],
  findOne: [...NAMES, "filter", "projection", "sort", "skip", ...CURSOR],
  aggregate: [...NAMES, "pipeline", ...CURSOR.filter((name) => !FIND_ONLY.includes(name))],
  inspect: [...NAMES, "question", "filter", "sort", "since", "until", "timeField", "maxEntries", ...CARRIED_OPTIONS],
};

export const isAction = (name: string): name is Action => Object.hasOwn(FIELDS, name);

export function required<T>(name: string, value: T | undefined): T {
  if (value === undefined) throw new Refusal(400, "MissingParameter", `The body needs "${name}"`);
  return value;
}

export function queryOf(action: Action, body: unknown, allowList: AllowList): Query {
  if (!isDocument(body)) throw invalid("The body must be an object");
  const fields: Document = {};
  for (const [name, given] of entriesOf(body)) {
    const reader = FIELDS[action].includes(name) ? READERS[name] : undefined;
    if (!reader) throw invalid(`${action} takes no "${name}"`);
    if (given === null) continue;
    fields[name] = reader[1](given);
    if (fields[name] === undefined) throw invalid(`"${name}" must be ${reader[0]}`);
  }
  const query = fields as unknown as Query;
  const database = required("database", query.database);
  allowList.check(database, required("collection", query.collection));
  checkOperators(body);
  if (action === "aggregate")
    checkPipeline(required("pipeline", query.pipeline), (collection) => allowList.check(database, collection));
  return query;
}
