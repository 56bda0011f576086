/** Walks a filter for what is malformed, and for what keeps it on one cursor. */

import { bsonTypeOf, entriesOf, isDocument, isRegExp } from "../bson/values.js";
import { operatorsOf } from "./filter.js";

const LOGICAL = new Set(["$and", "$or", "$nor"]);
const PER_DOCUMENT = new Set(["$jsonSchema", "$comment"]);
const PER_FIELD = new Set([
  ...["$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$in", "$nin", "$exists", "$type", "$all", "$elemMatch", "$size"],
  ...["$regex", "$options", "$mod", "$not", "$bitsAllSet", "$bitsAllClear", "$bitsAnySet", "$bitsAnyClear"],
]);
const GEO = new Set([
  ...["$near", "$nearSphere", "$geoWithin", "$geoIntersects", "$geometry", "$box", "$polygon", "$center"],
  ...["$centerSphere", "$maxDistance", "$minDistance", "$uniqueDocs"],
]);

const RANKED = "ranks the whole collection in one search. Narrow the search to make it faster";
const WHY_SINGLE = new Map([
  ["$expr", "may depend on more than the document. Write it with plain query operators to read in parallel"],
  ["$where", "runs JavaScript on the server. Write it with plain query operators to read in parallel"],
  ["$text", RANKED],
  ["$search", RANKED],
  ["$vectorSearch", RANKED],
]);

export interface Findings {
  malformed?: string;
  single?: string;
}

export function inspectFilter(filter: unknown): Findings {
  const findings: Findings = {};
  const malformed = (reason: string): void => {
    findings.malformed ??= reason;
  };

  function single(operator: string): void {
    const geo = "is answered by one geospatial search, whose order is kept. Narrow the area to make it faster";
    const unknown = "is not an operator known to be safe to split. Check its spelling";
    findings.single ??= `${operator} ${WHY_SINGLE.get(operator) ?? (GEO.has(operator) ? geo : unknown)}`;
  }

  function visitFilter(filter: unknown, place: string): void {
    if (!isDocument(filter)) {
      malformed(`${place} must be an object`);
      return;
    }
    for (const [name, value] of entriesOf(filter)) {
      if (!name.startsWith("$")) visitCondition(value);
      else if (PER_FIELD.has(name)) malformed(`${name} must stand under a field's name: { field: { ${name}: … } }`);
      else if (!LOGICAL.has(name)) PER_DOCUMENT.has(name) || single(name);
      else if (!Array.isArray(value) || value.length === 0) malformed(`${name} needs an array of at least one filter`);
      else for (const branch of value) visitFilter(branch, `Each branch of ${name}`);
    }
  }

  function visitCondition(condition: unknown): void {
    for (const [operator, operand] of operatorsOf(condition) ?? []) {
      if (PER_FIELD.has(operator)) visitOperand(operator, operand);
      else if (LOGICAL.has(operator))
        malformed(`${operator} cannot stand under a field's name; put the field in its branches`);
      else single(operator);
    }
  }

  function visitOperand(operator: string, operand: unknown): void {
    if (["$in", "$nin", "$all", "$mod"].includes(operator) && !Array.isArray(operand)) {
      malformed(`${operator} needs an array`);
    } else if (operator === "$all") {
      for (const item of operand as unknown[]) visitCondition(item);
    } else if (operator === "$elemMatch") {
      if (PER_FIELD.has(operatorsOf(operand)?.[0]?.[0] ?? "")) visitCondition(operand);
      else visitFilter(operand, "The operand of $elemMatch");
    } else if (operator === "$not" && !isRegExp(operand) && bsonTypeOf(operand) !== "BSONRegExp") {
      if (operatorsOf(operand)) visitCondition(operand);
      else malformed("$not needs operators or a regular expression; for a plain value use $ne");
    }
  }

  visitFilter(filter, "A filter");
  return findings;
}
