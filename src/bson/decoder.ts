/**
 * Decodes many documents that are much alike, into the objects that `deserialize` gives.
 *
 * It is quicker since it expects the names that the last document had, and so decodes none again. A document with a
 * rare type, or with any fault, is left to `deserialize`.
 */

import { BSON } from "../runtime/bson.js";
import { shortText, spells, textIn } from "./text.js";
import { type Document, deserialize, driverBytes, makeBinary, objectIdRoom, promoteLong } from "./values.js";

const [DOUBLE, STRING, DOCUMENT, ARRAY, BINARY, OBJECT_ID, BOOL, DATE, NULL] = [1, 2, 3, 4, 5, 7, 8, 9, 10];
const [INT32, TIMESTAMP, INT64, DECIMAL] = [16, 17, 18, 19];
/** This subtype holds its length twice. */
const OLD_BINARY = 2;
const EMPTY_BYTES = 5;
const MOST_DEPTH = 100;
const RARE = Symbol("rare");
/** The fewest bytes that a value of each type takes. */
const LEAST_BYTES = [0, 8, 5, 5, 5, 5, 0, 12, 1, 8, 0, 0, 0, 0, 0, 0, 4, 8, 8, 16];

/** What was last seen at one place of a document. */
class Expected {
  /** Only an ASCII name is kept. */
  name = "";
  next: Expected | undefined = undefined;
  /** The first field of the document that was its value, or of the documents in that array. */
  first: Expected | undefined = undefined;
}

/** The prototype, a field of a DBRef, or a name that may not be UTF-8. */
const isSpecial = (name: string): boolean => name === "__proto__" || /^\$(ref|id|db)$|\uFFFD/.test(name);

export class Decoder {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #root = new Expected();
  /** Just past the value that was read last. */
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  }

  /** The document between these offsets. It shares no memory with the bytes. */
  decode(start: number, end: number): Document {
    const document = this.#value(DOCUMENT, start, end, this.#root, 0);
    return document !== RARE && this.#at === end ? (document as Document) : deserialize(this.#bytes.slice(start, end));
  }

  /** `last` is the offset of the closing NUL. */
  #document(start: number, last: number, parent: Expected, depth: number): Document | typeof RARE {
    const bytes = this.#bytes;
    const document: Document = {};
    let expected = (parent.first ??= new Expected());
    for (let at = start; at < last; at = this.#at) {
      const type = bytes[at++] as number;
      let { name } = expected;
      if (bytes[at + name.length] === 0 && spells(bytes, at, name)) at += name.length + 1;
      else {
        const end = bytes.indexOf(0, at);
        name = textIn(bytes, at, end);
        if (isSpecial(name)) return RARE;
        if (name.length === end - at) expected.name = name;
        at = end + 1;
      }
      const value = this.#value(type, at, last, expected, depth);
      if (value === RARE) return RARE;
      document[name] = value;
      expected = expected.next ??= new Expected();
    }
    return document;
  }

  #array(start: number, last: number, parent: Expected, depth: number): unknown[] | typeof RARE {
    const bytes = this.#bytes;
    const items: unknown[] = [];
    for (let at = start; at < last; at = this.#at) {
      const type = bytes[at++] as number;
      while (bytes[at++]);
      const value = this.#value(type, at, last, parent, depth);
      if (value === RARE) return RARE;
      items.push(value);
    }
    return items;
  }

  /** The value must end by `limit`. */
  #value(type: number, at: number, limit: number, expected: Expected, depth: number): unknown {
    const view = this.#view;
    this.#at = at + (LEAST_BYTES[type] ?? 0);
    if (this.#at > limit) return RARE;
    switch (type) {
      case DOUBLE:
        return view.getFloat64(at, true);
      case INT32:
        return view.getInt32(at, true);
      case STRING:
        return this.#string(at + 4, at + 3 + view.getInt32(at, true), limit);
      case DATE:
        return new Date(this.#int64(at));
      case BOOL:
        return view.getUint8(at) > 1 ? RARE : view.getUint8(at) === 1;
      case NULL:
        return null;
      case OBJECT_ID:
        return new BSON.ObjectId(this.#copy(at, objectIdRoom()));
      case DECIMAL:
        return new BSON.Decimal128(this.#copy(at, driverBytes(16)));
      case INT64:
        return this.#long(at);
      case TIMESTAMP:
        return new BSON.Timestamp({ i: view.getUint32(at, true), t: view.getUint32(at + 4, true) });
      case BINARY:
        return this.#binary(at + 5, at + 5 + view.getInt32(at, true), limit);
      case DOCUMENT:
      case ARRAY:
        return this.#nested(type, at, limit, expected, depth + 1);
      default:
        return RARE;
    }
  }

  #nested(type: number, at: number, limit: number, expected: Expected, depth: number): unknown {
    const end = at + this.#view.getInt32(at, true);
    if (end < at + EMPTY_BYTES || end > limit || this.#bytes[end - 1] !== 0 || depth > MOST_DEPTH) return RARE;
    const value =
      type === ARRAY ? this.#array(at + 4, end - 1, expected, depth) : this.#document(at + 4, end - 1, expected, depth);
    this.#at = end;
    return value;
  }

  #string(start: number, last: number, limit: number): string | typeof RARE {
    if (last < start || last >= limit || this.#bytes[last] !== 0) return RARE;
    this.#at = last + 1;
    const short = shortText(this.#bytes, start, last);
    if (short !== undefined) return short;
    const text = textIn(this.#bytes, start, last);
    return text.includes("\uFFFD") ? RARE : text;
  }

  #binary(start: number, end: number, limit: number): unknown {
    const subtype = this.#bytes[start - 1] as number;
    if (end < start || end > limit || subtype === OLD_BINARY) return RARE;
    this.#at = end;
    return makeBinary(this.#bytes.slice(start, end), subtype);
  }

  /** Rounded, past 2^53. */
  #int64(at: number): number {
    return this.#view.getInt32(at + 4, true) * 2 ** 32 + this.#view.getUint32(at, true);
  }

  #long(at: number): number | BSON.Long {
    const number = this.#int64(at);
    return Number.isSafeInteger(number) ? number : promoteLong(this.#view.getBigInt64(at, true));
  }

  #copy(at: number, into: Uint8Array): Uint8Array {
    const bytes = this.#bytes;
    for (let index = 0; index < into.length; index++) into[index] = bytes[at + index] as number;
    return into;
  }
}
