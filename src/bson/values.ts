/** What the driver makes of BSON values, and how values are told apart whichever copy of the driver made them. */

import { BSON } from "../runtime/bson.js";

export type Document = Record<string, unknown>;

export function bsonTypeOf(value: unknown): string | undefined {
  if (typeof value !== "object" || value === null || Object.hasOwn(value, "_bsontype")) return undefined;
  return (value as { _bsontype?: string })._bsontype;
}

// Tags, unlike instanceof, also hold for values from another realm.
const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice(8, -1);

export const isDate = (value: unknown): value is Date => tagOf(value) === "Date";
export const isRegExp = (value: unknown): value is RegExp => tagOf(value) === "RegExp";
export const isMap = (value: unknown): value is Map<string, unknown> => tagOf(value) === "Map";
export const isBytes = (value: unknown): value is Uint8Array => tagOf(value) === "Uint8Array";

export function isDocument(value: unknown): value is Document {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return false;
  return !(isDate(value) || isRegExp(value) || isBytes(value) || bsonTypeOf(value));
}

export function entriesOf(document: object): [string, unknown][] {
  return isMap(document) ? [...document] : Object.entries(document);
}

/** Sets a field, even one named `__proto__`. */
export function setField(document: Document, name: string, value: unknown): void {
  if (name !== "__proto__") document[name] = value;
  else Object.defineProperty(document, name, { value, enumerable: true, writable: true, configurable: true });
}

export function promoteLong(integer: bigint): number | BSON.Long {
  const number = Number(integer);
  return Math.abs(number) <= 2 ** 53 && BigInt(number) === integer ? number : BSON.Long.fromBigInt(integer);
}

/** A RegExp where one says the same as the BSON. The driver always makes one, and changes or drops flags. */
export function promoteRegex(pattern: string, flags: string): RegExp | BSON.BSONRegExp {
  try {
    const regex = new RegExp(pattern, flags);
    if (/^i?m?$/.test(flags) && regex.source === pattern) return regex;
  } catch {
    // Not JavaScript's dialect, so it stays as BSON has it.
  }
  return new BSON.BSONRegExp(pattern, flags);
}

/** Bytes of any content, in the kind of buffer that the driver's classes keep without wrapping it again. */
export const driverBytes = (length: number): Uint8Array => BSON.onDemand.ByteUtils.allocateUnsafe(length);

export const OBJECT_ID_BYTES = 12;
const idScratch = driverBytes(OBJECT_ID_BYTES);

/** Newer drivers copy an ObjectId's bytes, and older ones keep the buffer. */
function copiesIds(): boolean {
  const id = new BSON.ObjectId(idScratch.fill(0));
  idScratch.fill(1);
  return id.id[0] === 0;
}

const COPIES_IDS = copiesIds();

/** Room for the bytes of the next ObjectId to be made. */
export const objectIdRoom = (): Uint8Array => (COPIES_IDS ? idScratch : driverBytes(OBJECT_ID_BYTES));

export function makeBinary(bytes: Uint8Array, subtype: number): BSON.Binary {
  return subtype === 4 && bytes.length === 16 ? new BSON.UUID(bytes) : new BSON.Binary(bytes, subtype);
}

const [STRING_TAG, DOCUMENT_TAG, ARRAY_TAG, REGEX_TAG] = [0x02, 0x03, 0x04, 0x0b];
const MARK_START = 0xef;
/** Where there is no Buffer, `bson` takes a U+FEFF at the start of a string for a byte-order mark. */
const DROPS_MARKS = BSON.deserialize(BSON.serialize({ text: "\uFEFF" })).text === "";

function restoreMarks(container: Document, bytes: Uint8Array, start: number): void {
  const text = (at: number, length: number): string =>
    new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytes.subarray(at, at + length));
  for (const [tag, nameAt, nameLength, at, length] of BSON.onDemand.parseToElements(bytes, start)) {
    const name = text(nameAt, nameLength);
    const value = Object.hasOwn(container, name) ? container[name] : undefined;
    if (tag === STRING_TAG && typeof value === "string") setField(container, name, text(at + 4, length - 5));
    if ((tag === DOCUMENT_TAG && isDocument(value)) || (tag === ARRAY_TAG && Array.isArray(value)))
      restoreMarks(value as Document, bytes, at);
  }
}

/** The driver's own decoding of one document, except that regular expressions keep their flags. */
export function deserialize(bytes: Uint8Array): Document {
  const document = BSON.deserialize(bytes, { bsonRegExp: true });
  if (DROPS_MARKS && bytes.includes(MARK_START)) restoreMarks(document, bytes, 0);
  return bytes.includes(REGEX_TAG) ? (promoteRegexes(document) as Document) : document;
}

function promoteRegexes(value: unknown): unknown {
  if (value instanceof BSON.BSONRegExp) return promoteRegex(value.pattern, value.options);
  if (!Array.isArray(value) && !isDocument(value)) return value;
  for (const [name, child] of Object.entries(value)) {
    if (typeof child === "object") setField(value as Document, name, promoteRegexes(child));
  }
  return value;
}
