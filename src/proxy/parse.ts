/**
 * Reads a request's JSON or Extended JSON. The driver's parser is used for single values only: on a whole body it would
 * move fields whose names are numbers, which changes a sort, round large integers, and take `$regex` for a value.
 */

import { isDate } from "../bson/values.js";
import { messageOf } from "../errors.js";
import { BSON } from "../runtime/bson.js";
import { invalid, Refusal } from "./refusal.js";

/** Put before every name, so that none is special to JavaScript. */
const MARK = "_";
const WRAPPERS = new Set([
  ...["$oid", "$date", "$numberInt", "$numberLong", "$numberDouble", "$numberDecimal", "$binary", "$uuid"],
  ...["$timestamp", "$regularExpression", "$symbol", "$code", "$minKey", "$maxKey", "$undefined"],
]);
const INTEGER_BITS: Record<string, number> = { $numberInt: 32, $numberLong: 64 };

const fits = (digits: string, bits: number): boolean =>
  /^-?\d{1,19}$/.test(digits) && BigInt.asIntN(bits, BigInt(digits)) === BigInt(digits);

/** Marks the names and wraps the long integers, in one pass that also checks the depth. */
function prepared(text: string, maxDepth: number): string {
  const token = /["{}[\]]|-?\d[\d.eE+-]*/g;
  const colon = /\s*:/y;
  const parts: string[] = [];
  let [copied, depth] = [0, 0];
  for (let found = token.exec(text); found; found = token.exec(text)) {
    const [match] = found;
    if (match === '"') {
      let end = found.index + 1;
      while (end < text.length && text[end] !== '"') end += text[end] === "\\" ? 2 : 1;
      token.lastIndex = colon.lastIndex = end + 1;
      if (!colon.test(text)) continue;
      parts.push(text.slice(copied, found.index + 1), MARK);
      copied = found.index + 1;
    } else if (match === "{" || match === "[") {
      if (++depth > maxDepth) throw invalid(`The body nests more than ${maxDepth} levels deep`);
    } else if (match === "}" || match === "]") depth--;
    else if (match.length > 15 && fits(match, 64)) {
      parts.push(text.slice(copied, found.index), `{"${MARK}$numberLong":"${match}"}`);
      copied = token.lastIndex;
    }
  }
  return parts.join("") + text.slice(copied);
}

function fieldsOf(json: object): [string, unknown][] {
  return Object.entries(json).map(([name, value]) => [name.slice(MARK.length), value]);
}

function unmarked(json: unknown): unknown {
  if (typeof json !== "object" || json === null) return json;
  if (Array.isArray(json)) return json.map(unmarked);
  return Object.fromEntries(fieldsOf(json).map(([name, value]) => [name, unmarked(value)]));
}

function wrapped(name: string, json: object): unknown {
  const wrapper = unmarked(json) as Record<string, unknown>;
  const [operand, bits] = [wrapper[name], INTEGER_BITS[name]];
  if (name === "$date" && typeof operand === "number") wrapper.$date = { $numberLong: String(operand) };
  const value: unknown = BSON.EJSON.deserialize(wrapper, { relaxed: false });
  // The driver makes some value of anything, and the query would then quietly match other documents.
  const isSound = bits
    ? typeof operand === "string" && fits(operand, bits)
    : name === "$numberDouble"
      ? typeof operand === "string" && operand.trim() !== "" && (operand === "NaN" || !Number.isNaN(Number(operand)))
      : name !== "$date" || (isDate(value) && !Number.isNaN(value.getTime()));
  if (!isSound) throw invalid(`The body holds a ${name} that is not one, or is out of range`);
  return value;
}

function revived(json: unknown): unknown {
  if (typeof json !== "object" || json === null) return json;
  if (Array.isArray(json)) return json.map(revived);
  const fields = fieldsOf(json);
  const [first = "", second] = fields.map(([name]) => name);
  const isWrapper = fields.length === 1 || (fields.length === 2 && first === "$code" && second === "$scope");
  if (isWrapper && WRAPPERS.has(first)) return wrapped(first, json);
  const entries = fields.map(([name, value]) => [name, revived(value)] as const);
  const needsMap = entries.some(([name]) => /^(\d+|_bsontype|__proto__)$/.test(name));
  return needsMap ? new Map(entries) : Object.fromEntries(entries);
}

export function parseBody(bytes: Uint8Array, maxDepth: number): unknown {
  let json: unknown;
  try {
    json = JSON.parse(prepared(new TextDecoder("utf-8", { fatal: true }).decode(bytes), maxDepth));
  } catch (error) {
    throw error instanceof Refusal ? error : invalid("The body is not valid JSON");
  }
  try {
    return revived(json);
  } catch (error) {
    throw error instanceof Refusal ? error : invalid(`The body is not valid Extended JSON: ${messageOf(error)}`);
  }
}
