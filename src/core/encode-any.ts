import { messageOf, Xlr8Error } from "../errors.js";
import { BSON } from "../runtime/bson.js";
import type { AnyValue } from "../schema/any.js";
import { ANY_CHILD_NAMES, anyChildAt } from "../schema/any.js";
import { columnOf } from "./blocks.js";
import { runLocally } from "./local.js";
import type { ConvertParams } from "./protocol.js";

const JOB: ConvertParams = {
  input: { kind: "page", framing: "sequence" },
  columns: { kind: "declared", layout: { columns: [{ path: ["value"], type: { kind: "any" } }] } },
  skip: 0,
  asDocuments: false,
  nullOnMismatch: false,
  blockBytes: 1,
  maxColumnBytes: 1,
};

function serialize(value: unknown): Uint8Array {
  try {
    return BSON.serialize({ value }, { ignoreUndefined: false });
  } catch (cause) {
    throw new Xlr8Error("TYPE_MISMATCH", `This value has no BSON form: ${messageOf(cause)}`, { cause });
  }
}

/** A value as a row of an Any column holds it. Undefined, a missing field, gives null. */
export function encodeAny(value: unknown): AnyValue | null {
  if (value === undefined) return null;
  const [block] = runLocally("convert", JOB, [serialize(value)]).buffers;
  const column = columnOf(block as Uint8Array, 0);
  if (!column.getValid(0)) throw new Xlr8Error("TYPE_MISMATCH", `A ${typeof value} has no BSON form`);
  const children = column.children.map((child, index) => [
    ANY_CHILD_NAMES[index],
    child.getValid(0) ? anyChildAt(child, 0) : null,
  ]);
  return Object.fromEntries(children);
}
