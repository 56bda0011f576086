/** A query where there is no server: the core answers it exactly, or it is refused by name. */

import { type Document, entriesOf, isDocument } from "../bson/values.js";
import { runLocally } from "../core/local.js";
import type { FieldUse } from "../core/protocol.js";
import { messageOf, Xlr8Error } from "../errors.js";
import { canonical, type Filter } from "../query/filter.js";
import { BSON } from "../runtime/bson.js";
import type { Source } from "../sources/source.js";
import type { Request } from "./request.js";

function refuse(what: string): never {
  throw new Xlr8Error("UNSUPPORTED", `${what} cannot be answered without a server`);
}

export function encodeFilter(filter: Filter, options: Document): string {
  try {
    // A function would otherwise drop out of the filter, and with it a condition.
    const bytes = BSON.serialize(filter, {
      serializeFunctions: true,
      ignoreUndefined: options.ignoreUndefined === true,
    });
    return new BSON.Binary(bytes).toString("base64");
  } catch (cause) {
    throw new Xlr8Error("INVALID_QUERY", `The filter has no BSON form: ${messageOf(cause)}`, { cause });
  }
}

export function checkKnown(use: FieldUse, source: Source): void {
  const why = source.whyUnknown?.(use);
  if (why) throw new Xlr8Error("UNSUPPORTED", why);
}

/** Text compares by its bytes here. `comparesText` is whether that could show. */
export function checkCollation({ collation }: Document, collated: boolean | undefined, comparesText: boolean): void {
  const locale = (collation as { locale?: string } | undefined)?.locale;
  if (locale === "simple") return;
  if (collation) refuse("A collation");
  if (collated && comparesText) {
    const advice = 'Pass the collation { locale: "simple" } to compare text by its bytes';
    throw new Xlr8Error("UNSUPPORTED", `The collection has a collation, which needs a server. ${advice}`);
  }
}

export function holdsText(value: unknown): boolean {
  if (Array.isArray(value)) return value.some(holdsText);
  if (!isDocument(value)) return typeof value === "string" || /^\["BSONSymbol"/.test(JSON.stringify(canonical(value)));
  return entriesOf(value).some(([name, child]) => !/^\$(regex|options|type|comment)$/.test(name) && holdsText(child));
}

function specialPart({ query, projection, sortFields }: Request): string {
  const named = (value: unknown): string | undefined => /"(\$\w+)"/.exec(JSON.stringify(canonical(value)))?.[1];
  if (!projection) return `A projection that computes fields (${named(query.projection) ?? "or mixes 0 and 1"})`;
  if (!sortFields) return `A sort by ${named(query.sort) ?? "such a field"}`;
  return "min, max, returnKey, showRecordId or singleBatch";
}

/** The filter as the core takes it. */
export function localMatch(request: Request, source: Source): string {
  const { analysis, filter, query, sortFields = [], projection, partition } = request;
  if (analysis.malformed) throw new Xlr8Error("INVALID_QUERY", analysis.reason);
  const match = encodeFilter(filter, query.options);
  const uses = runLocally("inspectFilter", match, []).report;
  if (request.asWritten) refuse(specialPart(request));
  checkCollation(query.options, source.collated, sortFields.length > 0 || holdsText(filter));
  const keys = [...sortFields.map(({ path }) => path), ...(partition?.by ?? [])];
  for (const use of [...uses, ...keys.map((path) => ({ path }))]) checkKnown(use, source);
  for (const path of projection?.include ? projection.paths : [])
    if (path[0] !== "_id") checkKnown({ path, shallow: true }, source);
  return match;
}
