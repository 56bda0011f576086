/** Taking aggregation pipelines apart. */

import { type Document, entriesOf, isDocument } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { allOf, type Filter } from "./filter.js";
import { inspectFilter } from "./operators.js";

/** After one of these, a field that the pipeline does not name is gone. */
const REPLACING = new Set([
  "$group",
  "$count",
  "$sortByCount",
  "$bucket",
  "$bucketAuto",
  "$replaceRoot",
  "$replaceWith",
]);

function stageOf(stage: Document): [name: string, operand: unknown] {
  return entriesOf(stage)[0] as [string, unknown];
}

export function checkPipeline(pipeline: unknown): asserts pipeline is Document[] {
  const isStage = (stage: unknown): boolean => isDocument(stage) && entriesOf(stage).length === 1;
  if (!Array.isArray(pipeline) || !pipeline.every(isStage))
    throw new Xlr8Error("INVALID_QUERY", "A pipeline is an array of stages, each an object with one field");
  const writing = pipeline.map((stage) => stageOf(stage)[0]).find((name) => name === "$out" || name === "$merge");
  if (writing) throw new Xlr8Error("UNSUPPORTED", `${writing} writes to a collection, and gives no rows`);
}

/** Every field name and every string in a value, at any depth. */
export function wordsIn(value: unknown): { names: string[]; texts: string[] } {
  const [names, texts]: [string[], string[]] = [[], []];
  const visit = (value: unknown): void => {
    if (typeof value === "string") texts.push(value);
    else if (Array.isArray(value)) value.forEach(visit);
    else if (isDocument(value)) {
      for (const [name, child] of entriesOf(value)) {
        names.push(name);
        visit(child);
      }
    }
  };
  visit(value);
  return { names, texts };
}

export interface Head {
  filter: Filter;
  sort?: unknown;
  skip?: number;
  limit?: number;
}

/** The leading stages that a `find()` can do, and the others. */
export function splitHead(pipeline: readonly Document[]): [Head, Document[]] {
  const rest = [...pipeline];
  const take = (name: string, fits: (operand: never) => boolean): unknown =>
    rest[0] && stageOf(rest[0])[0] === name && fits(stageOf(rest[0])[1] as never)
      ? stageOf(rest.shift() as Document)[1]
      : undefined;
  const takeMatch = () =>
    take("$match", (filter) => !wordsIn(filter).names.includes("$expr") || !!inspectFilter(filter).malformed);
  const filters: Filter[] = [];
  for (let filter = takeMatch(); filter !== undefined; filter = takeMatch()) filters.push(filter as Filter);
  const sort = take("$sort", (sort) => isDocument(sort) && entriesOf(sort).length > 0);
  const skip = take("$skip", (count: number) => Number.isSafeInteger(count) && count >= 0) as number | undefined;
  const limit = take("$limit", (count: number) => Number.isSafeInteger(count) && count > 0) as number | undefined;
  return [{ filter: allOf(...filters), sort, skip, limit }, rest];
}

/** The top-level fields that the stages may read: more than they do, never fewer. Undefined if that may be any. */
export function rootsNamed(stages: readonly Document[]): Set<string> | undefined {
  const { names, texts } = wordsIn(stages);
  if (texts.some((text) => /^\$\$(ROOT|CURRENT)/.test(text)) || names.includes("$jsonSchema")) return undefined;
  const words = [...names.filter((name) => !name.startsWith("$")), ...texts.map((text) => text.replace(/^\$/, ""))];
  return new Set(words.map((word) => word.split(".")[0] as string).filter((root) => /^[^$\0][^\0]*$/.test(root)));
}

export function dropsUnnamed(stages: readonly Document[]): boolean {
  // $facet hands on whole documents under another name.
  const first = stages.map((stage) => stageOf(stage)[0]).find((name) => name === "$facet" || REPLACING.has(name));
  return first !== undefined && first !== "$facet";
}

/** The fields of the input that the stages surely read: `$field` references before any stage makes new fields. */
export function inputReferences(stages: readonly Document[]): string[][] {
  const keepsShape = (stage: Document): boolean => /^\$(match|sort|skip|limit|sample|unwind)$/.test(stageOf(stage)[0]);
  const reshaping = stages.findIndex((stage) => !keepsShape(stage));
  const reading = reshaping < 0 ? stages : stages.slice(0, reshaping + 1);
  return reading.flatMap((stage) => {
    const [name, operand] = stageOf(stage);
    const keys =
      /^\$(match|sort)$/.test(name) && isDocument(operand) ? entriesOf(operand).map(([key]) => `$${key}`) : [];
    const texts =
      name === "$facet" || (name === "$match" && !wordsIn(operand).names.includes("$expr"))
        ? []
        : wordsIn(operand).texts;
    return [...keys, ...texts].filter((text) => /^\$[^$]/.test(text)).map((text) => text.slice(1).split("."));
  });
}
