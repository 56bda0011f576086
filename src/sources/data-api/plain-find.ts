/** Chooses how a `find` is paged on a plain v1 server. */

import { nameOf } from "../../bson/elements.js";
import { type Document, entriesOf, isDocument } from "../../bson/values.js";
import { Xlr8Error } from "../../errors.js";
import { allOf, canonical, type Filter, isVolatile } from "../../query/filter.js";
import type { SortEntry } from "../../query/sort.js";
import type { BsonPage } from "../source.js";
import { ById, NoKey } from "./by-id.js";
import { ByOffset } from "./by-offset.js";
import { ByTime } from "./by-time.js";
import { type Ask, type Paging, paged } from "./pager.js";
import { pagedPipeline } from "./plain-pipeline.js";

/** A projection, and the fields that it gives beyond what the caller asked for. */
interface Shown {
  readonly projection: Document | undefined;
  readonly hidden: readonly string[];
}

const isOff = (value: unknown): boolean => value === false || (typeof value !== "string" && String(value) === "0");
const isOn = (value: unknown): boolean => value === true || (typeof value === "number" && value !== 0);

export function projectionOf(given: unknown): Document | undefined {
  if (given === undefined || given === null) return undefined;
  // The driver takes a list of names too.
  if (Array.isArray(given)) return Object.fromEntries((given.length > 0 ? given : ["_id"]).map((name) => [name, 1]));
  if (isDocument(given)) return Object.fromEntries(entriesOf(given));
  throw new Xlr8Error("INVALID_QUERY", "A projection is an object such as { value: 1 }");
}

/** The projection changed so that a field comes back as it is stored, if it can be. */
function revealing({ projection = {}, hidden }: Shown, field: string): Shown | undefined {
  const [root = ""] = field.split(".");
  const entries = Object.entries(projection);
  const onRoot = entries.filter(([name]) => name === root || name.startsWith(`${root}.`));
  const others = entries.filter(([name]) => name !== "_id");
  const includes = others.length > 0 ? others.some(([, value]) => isOn(value)) : isOn(projection._id);
  const excludes = others.length > 0 ? others.some(([, value]) => isOff(value)) : !includes;
  if (onRoot.length === 0) {
    if (root === "_id" || excludes) return { projection, hidden };
    return includes ? { projection: { ...projection, [root]: 1 }, hidden: [...hidden, root] } : undefined;
  }
  if (isOn(projection[root]) || isOn(projection[field])) return { projection, hidden };
  if (!isOff(projection[root])) return undefined;
  // Left alone, an `_id: 1` would turn "all but these" into "only this".
  const rest = entries.filter(([name]) => name !== root && name !== "_id");
  return { projection: Object.fromEntries(rest), hidden: [...hidden, root] };
}

function askerOf({ channel, read }: Paging, projection: Document | undefined, sort: readonly SortEntry[]) {
  return (skip: number, condition?: Filter): Ask => {
    const filter = allOf(read.filter, condition);
    const query = { filter, projection, sort: sort.length > 0 ? new Map(sort) : undefined, skip: skip || undefined };
    return { action: "find", body: (limit) => channel.body({ ...query, limit }) };
  };
}

function withKey(paging: Paging, asked: Shown): AsyncIterable<BsonPage> {
  const { sort = [], skip = 0 } = paging.read;
  const [field, direction] = sort[0] ?? ["_id", 1];
  const withId = revealing(asked, "_id");
  const sent = ({ projection = {} }: Shown) => (Object.keys(projection).length > 0 ? projection : undefined);
  if (withId && field === "_id" && typeof direction === "number")
    return paged(new ById(paging, sent(withId), direction < 0), withId.hidden.map(nameOf), paging);

  const withTime = withId && typeof direction === "number" ? revealing(withId, field) : undefined;
  const shown = withTime ?? withId ?? asked;
  const total: readonly SortEntry[] = sort.some(([name]) => name === "_id")
    ? sort
    : [...sort, ["_id", direction === -1 ? -1 : 1]];
  const askAt = askerOf(paging, sent(shown), total);
  const byOffset = new ByOffset(askAt, withId ? "key" : "bytes", skip);
  const position = withTime ? new ByTime(paging, [field, direction as 1 | -1], askAt, byOffset) : byOffset;
  return paged(position, shown.hidden.map(nameOf), paging);
}

/** In the server's own order, or under a sort whose ties only the whole document can break. */
function withoutKey(paging: Paging, { projection }: Shown, isNatural: boolean): AsyncIterable<BsonPage> {
  const { filter, sort = [], skip = 0 } = paging.read;
  if (sort.length === 0 || isNatural) {
    const likeness = isVolatile(projection) ? "_id" : "bytes";
    return paged(new ByOffset(askerOf(paging, projection, sort), likeness, skip), [], paging);
  }
  const projected = projection && Object.keys(projection).length > 0 ? [{ $project: projection }] : [];
  return pagedPipeline([{ $match: filter }, { $sort: new Map(sort) }, ...projected], paging);
}

export async function* plainFind(paging: Paging): AsyncGenerator<BsonPage> {
  const { endpoint } = paging.channel;
  const { filter, sort = [], projection } = paging.read;
  const asked = { projection: projectionOf(projection), hidden: [] };
  const byDistance = sort.length === 0 && /"\$near(Sphere)?"/.test(JSON.stringify(canonical(filter)));
  const isNatural = byDistance || sort[0]?.[0] === "$natural";
  if (!isNatural && !endpoint.keyless) {
    let started = false;
    try {
      for await (const page of withKey(paging, asked)) {
        started = true;
        yield page;
      }
      return;
    } catch (error) {
      if (!(error instanceof NoKey)) throw error;
      endpoint.keyless = true;
      const message =
        "_id turned out not to tell this collection's documents apart. Run the query again to page without it";
      if (started) throw new Xlr8Error("RESULT_CHANGED", message);
    }
  }
  yield* withoutKey(paging, asked, isNatural);
}
