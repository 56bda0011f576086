/** Finds fields and documents in BSON without decoding them. */

import { Xlr8Error } from "../errors.js";
import { sameBytes } from "../util/io.js";

export const Tag = {
  double: 0x01,
  string: 0x02,
  document: 0x03,
  array: 0x04,
  binary: 0x05,
  undefined: 0x06,
  objectId: 0x07,
  bool: 0x08,
  date: 0x09,
  null: 0x0a,
  regex: 0x0b,
  dbPointer: 0x0c,
  code: 0x0d,
  symbol: 0x0e,
  codeWithScope: 0x0f,
  int32: 0x10,
  timestamp: 0x11,
  int64: 0x12,
  decimal: 0x13,
  maxKey: 0x7f,
  minKey: 0xff,
} as const;

export interface Value {
  readonly tag: number;
  readonly bytes: Uint8Array;
}

export function int32At(bytes: Uint8Array, at: number): number {
  return (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8) | ((bytes[at + 2] ?? 0) << 16) | ((bytes[at + 3] ?? 0) << 24);
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The place just past the NUL that ends a name. */
export function nameEnd(bytes: Uint8Array, start: number): number {
  let at = start;
  while (bytes[at++]);
  return at;
}

function sizeOf(bytes: Uint8Array, tag: number, at: number): number {
  switch (tag) {
    case Tag.undefined:
    case Tag.null:
    case Tag.minKey:
    case Tag.maxKey:
      return 0;
    case Tag.bool:
      return 1;
    case Tag.int32:
      return 4;
    case Tag.double:
    case Tag.date:
    case Tag.timestamp:
    case Tag.int64:
      return 8;
    case Tag.objectId:
      return 12;
    case Tag.decimal:
      return 16;
    case Tag.document:
    case Tag.array:
    case Tag.codeWithScope:
      return int32At(bytes, at);
    case Tag.string:
    case Tag.code:
    case Tag.symbol:
      return 4 + int32At(bytes, at);
    case Tag.binary:
      return 5 + int32At(bytes, at);
    case Tag.dbPointer:
      return 16 + int32At(bytes, at);
    case Tag.regex:
      return nameEnd(bytes, nameEnd(bytes, at)) - at;
    default:
      return -1;
  }
}

export function valueEnd(bytes: Uint8Array, tag: number, at: number): number {
  const end = at + sizeOf(bytes, tag, at);
  if (end < at || end > bytes.length) throw new Xlr8Error("BAD_BSON", `A reply is not valid BSON at offset ${at}`);
  return end;
}

export function sameValue(a: Value | undefined, b: Value | undefined): boolean {
  return a !== undefined && a.tag === b?.tag && sameBytes(a.bytes, b.bytes);
}

/** A field's name as BSON spells it. */
export function nameOf(name: string): Uint8Array {
  return new TextEncoder().encode(`${name}\0`);
}

function locate(document: Uint8Array, name: Uint8Array): { start: number; value: number; end: number } | undefined {
  for (let start = 4; document[start]; ) {
    const value = nameEnd(document, start + 1);
    const end = valueEnd(document, document[start] as number, value);
    let matched = 0;
    while (matched < name.length && name[matched] === document[start + 1 + matched]) matched++;
    if (matched === name.length) return { start, value, end };
    start = end;
  }
  return undefined;
}

/** The value at a path that leads through documents only. */
export function valueAt(document: Uint8Array, ...path: Uint8Array[]): Value | undefined {
  let found: Value = { tag: Tag.document, bytes: document };
  for (const name of path) {
    const place = found.tag === Tag.document ? locate(found.bytes, name) : undefined;
    if (!place) return undefined;
    found = { tag: found.bytes[place.start] as number, bytes: found.bytes.subarray(place.value, place.end) };
  }
  return found;
}

/** Takes a field out, in place, and gives the shorter document. */
export function removeField(document: Uint8Array, name: Uint8Array): Uint8Array {
  const place = locate(document, name);
  if (!place) return document;
  const shorter = document.copyWithin(place.start, place.end).subarray(0, document.length - (place.end - place.start));
  viewOf(shorter).setInt32(0, shorter.length, true);
  return shorter;
}

/** Calls `visit` with the start and end of each document of a page. */
export function eachDocument(
  { bytes, framing }: { bytes: Uint8Array; framing: "array" | "sequence" },
  visit: (start: number, end: number) => void,
): void {
  const inArray = framing === "array";
  for (let at = inArray ? 4 : 0; at < bytes.length - (inArray ? 1 : 0); ) {
    const start = inArray ? nameEnd(bytes, at + 1) : at;
    at = valueEnd(bytes, Tag.document, start);
    if (at - start < 5) throw new Xlr8Error("BAD_BSON", `A reply is not valid BSON at offset ${start}`);
    visit(start, at);
  }
}

export function documentsOf(page: Parameters<typeof eachDocument>[0]): Uint8Array[] {
  const documents: Uint8Array[] = [];
  eachDocument(page, (start, end) => documents.push(page.bytes.subarray(start, end)));
  return documents;
}
