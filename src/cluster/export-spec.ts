/** What workers are told of an export: plain data, with the query as BSON, and no address or key of any server. */

import { createHash } from "node:crypto";
import type { Document } from "../bson/values.js";
import { messageOf, Xlr8Error } from "../errors.js";
import type { ExportTask } from "../output/dataset/chunk.js";
import type { Shared } from "../output/dataset/cluster.js";
import type { Settings } from "../planning/settings.js";
import { parseProjection } from "../query/projection.js";
import type { Query } from "../query/query.js";
import { parseSort } from "../query/sort.js";
import { BSON } from "../runtime/bson.js";
import { DriverServer } from "../sources/driver/server.js";

/** Every job carries the whole spec. */
const MAX_SPEC_BYTES = 1 << 20;
/** The options of `find()` whose values are compared with documents, and so must keep their exact types. */
const TYPED_OPTIONS = ["let", "min", "max", "comment"];
const PLAIN_OPTIONS = [
  "collation",
  "hint",
  "maxTimeMS",
  "readConcern",
  "readPreference",
  "allowDiskUse",
  "batchSize",
  "returnKey",
  "showRecordId",
  "singleBatch",
  "noCursorTimeout",
  "ignoreUndefined",
];
const EXACT = { promoteValues: false, bsonRegExp: true };

type SharedSettings = Pick<
  Settings,
  "columns" | "style" | "timeField" | "nullOnMismatch" | "merge" | "snapshot" | "start" | "end"
>;

export interface ExportSpec {
  readonly run: string;
  readonly folder: string;
  readonly namespace: string;
  readonly uuid: string | undefined;
  readonly task: ExportTask;
  readonly settings: SharedSettings;
}

const unsupported = (why: string): Xlr8Error => new Xlr8Error("UNSUPPORTED", `This query cannot go on a queue: ${why}`);

function pick(options: Document, names: readonly string[]): Document {
  return Object.fromEntries(
    Object.entries(options).filter(([name, value]) => names.includes(name) && value !== undefined),
  );
}

/** Refuses what would not come back as it went, such as a Map that puts the name "1" last. */
function pack(document: Document, how: BSON.DeserializeOptions, ignoreUndefined: boolean): string {
  try {
    const bytes = Buffer.from(BSON.serialize(document, { ignoreUndefined }));
    if (!bytes.equals(BSON.serialize(BSON.deserialize(bytes, how))))
      throw new Error("a worker would read it differently");
    return bytes.toString("base64");
  } catch (error) {
    throw unsupported(messageOf(error));
  }
}

function packQuery({ filter, sort, projection, limit, skip, options }: Query, ignoreUndefined: boolean) {
  const carried = [...TYPED_OPTIONS, ...PLAIN_OPTIONS, "signal"];
  const other = Object.keys(options).find((name) => options[name] !== undefined && !carried.includes(name));
  if (other) throw unsupported(`the ${other} option cannot be passed to workers`);
  const plainProjection = parseProjection(projection) !== undefined;
  return {
    typed: pack(
      { filter, ...pick(options, TYPED_OPTIONS), ...(!plainProjection && { projection }) },
      EXACT,
      ignoreUndefined,
    ),
    plain: pack({ ...pick(options, PLAIN_OPTIONS), ...(plainProjection && { projection }) }, {}, true),
    sort: parseSort(sort),
    limit,
    skip,
  };
}

function unpackQuery({ typed, plain, sort, limit, skip }: ReturnType<typeof packQuery>): Query {
  const { filter, projection, ...options } = {
    ...BSON.deserialize(Buffer.from(typed, "base64"), EXACT),
    ...BSON.deserialize(Buffer.from(plain, "base64")),
  } as Document;
  return { filter, projection, sort, limit, skip, options: pick(options, [...TYPED_OPTIONS, ...PLAIN_OPTIONS]) };
}

function shared({
  columns,
  style,
  timeField,
  nullOnMismatch,
  merge,
  snapshot,
  start,
  end,
}: SharedSettings): SharedSettings {
  return {
    columns,
    style,
    timeField,
    nullOnMismatch,
    merge,
    snapshot,
    start: start && new Date(start),
    end: end && new Date(end),
  };
}

export function encodeSpec(folder: string, run: string, setup: Shared): string {
  const { task, origin, settings } = setup;
  if (!(origin?.server instanceof DriverServer)) throw unsupported("workers read from MongoDB servers only");
  if (task.query.pipeline) throw unsupported("a pipeline runs as one cursor. Export it with no queue");
  const { server, facts } = origin;
  if (server.private) throw unsupported("it runs in a transaction, a snapshot session or an encrypting client");
  const query = packQuery(task.query, Boolean((server.identity as Document).ignoreUndefined));
  const { namespace } = server;
  const text = JSON.stringify({
    run,
    folder,
    namespace,
    uuid: facts.uuid,
    task: { ...task, query },
    settings: shared(settings),
  });
  if (text.length <= MAX_SPEC_BYTES) return text;
  throw new Xlr8Error("LIMIT_EXCEEDED", "The query and schema are over 1 MiB as text, and every job would carry them");
}

export function decodeSpec(text: string): ExportSpec {
  const order = JSON.parse(text);
  return { ...order, task: { ...order.task, query: unpackQuery(order.task.query) }, settings: shared(order.settings) };
}

export function digestOfSpec(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}
