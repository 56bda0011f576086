/** Extended JSON and shell syntax, through the core's parser, on the calling thread. */

import { type Document, deserialize, isDocument } from "../bson/values.js";
import { hasCode, Xlr8Error } from "../errors.js";
import { offsetOf } from "./failure.js";
import { runLocally } from "./local.js";

/** Whole documents, one after another or as one array, to BSON documents back to back. */
export function jsonToBson(text: Uint8Array): { bytes: Uint8Array; documents: number } {
  const { report, buffers } = runLocally("jsonToBson", null, [text]);
  return { bytes: buffers[0] as Uint8Array, documents: report.documents };
}

export function parseValue(text: string): unknown {
  return deserialize(runLocally("parseValue", text, []).buffers[0] as Uint8Array).value;
}

/** A filter, sort or projection from shell syntax or Extended JSON. No code is run. Blank text is `{}`. */
export function parseQuery(text: string): Document {
  if (typeof text !== "string") throw new Xlr8Error("INVALID_QUERY", "parseQuery() takes text");
  let value: unknown;
  try {
    value = parseValue(text.trim() === "" ? "{}" : text.replace(/^\uFEFF/, " "));
  } catch (error) {
    if (!hasCode(error, "BAD_JSON")) throw error;
    const before = new TextDecoder().decode(new TextEncoder().encode(text).subarray(0, offsetOf(error)));
    const what = error.message.replace("Invalid JSON: ", "");
    throw new Xlr8Error("INVALID_QUERY", `The query cannot be read: ${what} (near character ${before.length + 1})`);
  }
  if (isDocument(value)) return value;
  throw new Xlr8Error("INVALID_QUERY", "A query is an object, such as { status: 'open' }");
}
