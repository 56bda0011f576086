/** Which field holds a query's time, and the filter that `start` and `end` make of it. */

import { Xlr8Error } from "../errors.js";
import { type Filter, fieldComparedWithDate } from "../query/filter.js";
import type { TimeSettings } from "../query/query.js";
import { BSON } from "../runtime/bson.js";
import { parsePath } from "../schema/paths.js";
import type { SourceClient } from "../sources/client.js";
import type { ObjectIdClass } from "../sources/source.js";
import { missingCollection } from "./missing.js";

const OBJECT_ID_SECONDS = 2 ** 32;

export interface TimeField {
  /** As the caller wrote it. */
  readonly name: string | undefined;
  /** The same, if a filter can name it. */
  readonly field: string | undefined;
  /** The field is `_id`, and the times are those inside its ObjectIds. */
  readonly inObjectIds: boolean;
  readonly narrowing: Filter | undefined;
}

interface Use {
  readonly filter: unknown;
  /** The documents are a pipeline's results, of which the source knows nothing. */
  readonly computed?: boolean;
  readonly windows?: boolean;
  readonly chunks?: boolean;
}

async function chooseName(use: Use, { timeField, start, end, columns }: TimeSettings, client: SourceClient) {
  const known = timeField ?? fieldComparedWithDate(use.filter);
  const neededFor = start || end ? "start and end need" : use.windows ? "every needs" : undefined;
  if (known !== undefined || !(neededFor || use.chunks)) return known;
  const declared = columns?.filter(({ type }) => type.kind === "timestamp").map(({ path }) => path.join("."));
  const found = () => (use.computed ? [] : client.ask(() => client.source.dateFields()));
  const candidates = declared?.length ? declared : await found();
  if (candidates.length === 1 || !neededFor) return candidates.length === 1 ? candidates[0] : undefined;
  // A collection that does not exist has no date field either.
  const missing = candidates.length === 0 ? await missingCollection(client) : undefined;
  if (missing) throw missing;
  const choice = candidates.length > 0 ? `: one of ${candidates.map((name) => `"${name}"`).join(", ")}` : "";
  throw new Xlr8Error("INVALID_OPTION", `${neededFor} a time field. Name it with the timeField option${choice}`);
}

/** Undefined where the `_id`s are known not to be ObjectIds. */
async function objectIdClassOf({ columns }: TimeSettings, client: SourceClient): Promise<ObjectIdClass | undefined> {
  const { server } = client;
  if (columns?.some(({ path, type }) => path.join() === "_id" && type.kind === "timestamp")) return undefined;
  return server ? client.ask(() => server.objectIdClass()) : BSON.ObjectId;
}

/** An ObjectId's time is in whole seconds. Undefined if none can lie in the range. */
function objectIdRange(ObjectId: ObjectIdClass, { start, end }: TimeSettings): Filter | undefined {
  const seconds = (time: Date): number => Math.max(Math.ceil(time.getTime() / 1000), 0);
  const first = (time: number) => new ObjectId(time.toString(16).padStart(8, "0").padEnd(24, "0"));
  const [from, to] = [start ? seconds(start) : 0, end ? seconds(end) : Infinity];
  if (from >= OBJECT_ID_SECONDS) return undefined;
  return { _id: { $gte: first(from), ...(to < OBJECT_ID_SECONDS && { $lt: first(to) }) } };
}

export async function timeFieldOf(use: Use, settings: TimeSettings, client: SourceClient): Promise<TimeField> {
  const { start, end } = settings;
  const name = await chooseName(use, settings, client);
  // A name with a dot inside it cannot be said in a filter.
  const field = name !== undefined && parsePath(name).every((part) => /^[^.$][^.]*$/.test(part)) ? name : undefined;
  const ObjectId =
    field === "_id" && (start || end || use.windows) ? await objectIdClassOf(settings, client) : undefined;
  const found = { name, field, inObjectIds: ObjectId !== undefined };
  if (!start && !end) return { ...found, narrowing: undefined };
  if (!field) throw new Xlr8Error("UNSUPPORTED", `"${name}" cannot be named in a filter, as start and end need`);
  const dates = { [field]: { ...(start && { $gte: start }), ...(end && { $lt: end }) } };
  const ids = ObjectId && objectIdRange(ObjectId, settings);
  return { ...found, narrowing: ids ? { $or: [ids, dates] } : dates };
}
