/** What a request may touch. It is checked as parsed, and what was checked is what is sent. */

import { entriesOf, isDocument } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { forbidden, invalid } from "./refusal.js";

const WRITES = new Set(["$out", "$merge"]);
const SCRIPTS = new Set(["$where", "$function", "$accumulator"]);

/** Stages that read only what flows into them, or their own collection. One that is not known here is refused. */
const PLAIN_STAGES = new Set([
  ...["$addFields", "$bucket", "$bucketAuto", "$count", "$densify", "$documents", "$fill", "$geoNear", "$group"],
  ...["$limit", "$match", "$project", "$redact", "$replaceRoot", "$replaceWith", "$sample", "$search", "$searchMeta"],
  ...["$set", "$setWindowFields", "$skip", "$sort", "$sortByCount", "$unset", "$unwind", "$vectorSearch"],
]);

/** Stages that read another collection: the field that names it, then the others that they may have. */
const JOINS = new Map([
  ["$lookup", ["from", "localField", "foreignField", "let", "pipeline", "as"]],
  ["$unionWith", ["coll", "pipeline"]],
  [
    "$graphLookup",
    [
      "from",
      "startWith",
      "connectFromField",
      "connectToField",
      "as",
      "maxDepth",
      "depthField",
      "restrictSearchWithMatch",
    ],
  ],
]);

export class AllowList {
  readonly #collections = new Map<string, Set<string>>();

  constructor(namespaces: readonly string[] | undefined) {
    if (!Array.isArray(namespaces) || namespaces.length === 0)
      throw new Xlr8Error("INVALID_OPTION", "The proxy needs an allow-list: at least one database.collection");
    for (const namespace of namespaces) {
      const [, database, collection] = /^([^./\\ "$*\0]+)\.(\*|[^$*\0]+)$/.exec(String(namespace)) ?? [];
      if (!database || !collection)
        throw new Xlr8Error(
          "INVALID_OPTION",
          `An allowed name is database.collection or database.*, not "${namespace}"`,
        );
      this.#collections.set(database, (this.#collections.get(database) ?? new Set<string>()).add(collection));
    }
  }

  check(database: string, collection: string): void {
    const allowed = this.#collections.get(database);
    const isOrdinary = /^[^$\0]+$/.test(collection) && !collection.startsWith("system.");
    if (!(allowed?.has(collection) || (allowed?.has("*") && isOrdinary)))
      throw forbidden(`${database}.${collection} is not on the proxy's allow-list`);
  }
}

/** Looks at every name at every depth, so that it need not know where the server would take one for an operator. */
export function checkOperators(value: unknown): void {
  if (Array.isArray(value)) for (const item of value) checkOperators(item);
  if (!isDocument(value)) return;
  for (const [name, child] of entriesOf(value)) {
    if (WRITES.has(name)) throw forbidden(`${name} is not allowed: the proxy is read-only`);
    if (SCRIPTS.has(name)) throw forbidden(`${name} is not allowed: it runs JavaScript on the server`);
    if (name.startsWith("$_")) throw forbidden(`${name} is not allowed: it is internal to the server`);
    checkOperators(child);
  }
}

/** `reach` is told of each collection that the pipeline names. */
export function checkPipeline(pipeline: unknown, reach: (collection: string) => void): void {
  if (!Array.isArray(pipeline)) throw invalid("A pipeline must be an array of stages");
  for (const stage of pipeline) {
    const [entry, ...others] = isDocument(stage) ? entriesOf(stage) : [];
    if (!entry || others.length > 0) throw invalid("A stage must be an object with one field");
    const [name, operand] = entry;
    if (JOINS.has(name))
      checkJoin(name, name === "$unionWith" && typeof operand === "string" ? { coll: operand } : operand, reach);
    else if (name === "$facet") for (const [, branch] of fieldsOf(name, operand)) checkPipeline(branch, reach);
    else if (!PLAIN_STAGES.has(name)) throw forbidden(`The stage ${name} is not allowed`);
  }
}

function fieldsOf(stage: string, operand: unknown): [string, unknown][] {
  if (!isDocument(operand)) throw invalid(`${stage} needs an object`);
  return entriesOf(operand);
}

function checkJoin(stage: string, operand: unknown, reach: (collection: string) => void): void {
  const known = JOINS.get(stage) ?? [];
  for (const [name, value] of fieldsOf(stage, operand)) {
    if (!known.includes(name)) throw forbidden(`${name} is not allowed in ${stage}`);
    if (name === "pipeline") checkPipeline(value, reach);
    if (name !== known[0]) continue;
    if (typeof value !== "string") throw forbidden(`${stage} may name a collection of the same database only`);
    reach(value);
  }
}
