/** The `_id`s of an archive's fresh rows, as they compare after a row has been through Parquet. */

import { nameOf, Tag, valueAt, viewOf } from "../../bson/elements.js";
import { bsonTypeOf, deserialize, entriesOf, isDocument } from "../../bson/values.js";
import { Xlr8Error } from "../../errors.js";
import { canonical } from "../../query/filter.js";

const ID = nameOf("_id");
/** One `Set` holds at most 2^24 items. */
const SETS = 16;
const BYTES_PER_ENTRY = 48;

/** Columns tell neither null from missing, nor one kind of number from another, and have their own order. */
function normalized(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(normalized);
  if (typeof value === "number" || bsonTypeOf(value) === "Long") return ["number", String(value)];
  if (bsonTypeOf(value) === "Decimal128")
    return [
      "number",
      String(value)
        .replace(/(\.\d*?)0+$/, "$1")
        .replace(/\.$/, ""),
    ];
  if (!isDocument(value)) return value === undefined || value === null ? undefined : canonical(value);
  const fields = entriesOf(value).flatMap(([name, child]) => {
    const inner = normalized(child);
    return inner === undefined ? [] : [[name, inner] as const];
  });
  return fields.length > 0 ? fields.sort(([a], [b]) => (a < b ? -1 : 1)) : undefined;
}

/** Undefined for a document that has no `_id`. */
export function idKeyOf(document: Uint8Array): string | undefined {
  const id = valueAt(document, ID);
  if (!id) return undefined;
  if (id.tag === Tag.objectId) return String.fromCharCode(0, ...id.bytes);
  if (id.tag === Tag.int32) return String(viewOf(id.bytes).getInt32(0, true));
  if (id.tag === Tag.int64) return String(viewOf(id.bytes).getBigInt64(0, true));
  const key = normalized(deserialize(document.slice())._id) ?? null;
  return Array.isArray(key) && key[0] === "number" ? key[1] : JSON.stringify(key);
}

export class IdSet {
  readonly #sets = Array.from({ length: SETS }, () => new Set<string>());
  #room: number;

  constructor(memoryBytes: number) {
    this.#room = memoryBytes;
  }

  has(key: string): boolean {
    return this.#setOf(key).has(key);
  }

  add(key: string): void {
    this.#room -= BYTES_PER_ENTRY + key.length;
    if (this.#room < 0) {
      const advice = "Raise it, or export a shorter time with start: what is older stays in the archive";
      throw new Xlr8Error(
        "LIMIT_EXCEEDED",
        `keep holds the _id of each row read, and they exceed memoryLimitMb. ${advice}`,
      );
    }
    this.#setOf(key).add(key);
  }

  #setOf(key: string): Set<string> {
    let sum = 0;
    for (let at = 0; at < key.length; at++) sum += key.charCodeAt(at);
    return this.#sets[sum % SETS] as Set<string>;
  }
}
