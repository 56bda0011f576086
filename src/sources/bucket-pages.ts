/** Cuts a reply of time-series buckets into pages by the size of their measurements, which is many times their own. */

import { eachDocument, int32At, nameEnd, nameOf, Tag, valueEnd, viewOf } from "../bson/elements.js";
import type { Unpacking } from "../core/buckets.js";
import type { Framing } from "../core/protocol.js";
import type { BsonPage, BucketPage } from "./source.js";

const [CONTROL, META, VERSION, COUNT, MAX] = ["control", "meta", "version", "count", "max"].map(nameOf) as [
  Uint8Array,
  Uint8Array,
  Uint8Array,
  Uint8Array,
  Uint8Array,
];
const NEWEST_VERSION = 3;
/** For a bucket that was fetched without its bounds. */
const GUESSED_FIELD_BYTES = 24;
/** How far a page may exceed its estimate before the core takes it in parts. */
const LEEWAY = 4;

function isNamed(bytes: Uint8Array, element: number, name: Uint8Array): boolean {
  for (let at = 0; at < name.length; at++) if (bytes[element + 1 + at] !== name[at]) return false;
  return true;
}

/**
 * Roughly the size as BSON of the measurements in the bucket at `start`, or undefined if its version is unknown.
 * There may be a bucket for every few rows, so this allocates nothing.
 */
export function unpackedBytes(bytes: Uint8Array, start: number, fields = 1): number | undefined {
  let version = 0;
  let count = 0;
  let rowBytes = fields * GUESSED_FIELD_BYTES;
  let metaBytes = 0;
  for (let element = start + 4; bytes[element]; ) {
    const value = nameEnd(bytes, element + 1);
    const end = valueEnd(bytes, bytes[element] as number, value);
    if (isNamed(bytes, element, META)) metaBytes = end - element;
    // The columns come last, and need not be passed.
    if (metaBytes > 0 && version > 0) break;
    const isControl = bytes[element] === Tag.document && isNamed(bytes, element, CONTROL);
    for (let inner = value + 4; isControl && bytes[inner]; ) {
      const tag = bytes[inner] as number;
      const at = nameEnd(bytes, inner + 1);
      if (tag === Tag.document && isNamed(bytes, inner, MAX)) rowBytes = int32At(bytes, at);
      else if (isNamed(bytes, inner, VERSION)) version = numberAt(bytes, tag, at);
      else if (isNamed(bytes, inner, COUNT)) count = numberAt(bytes, tag, at);
      inner = valueEnd(bytes, tag, at);
    }
    element = end;
  }
  if (version < 1 || version > NEWEST_VERSION) return undefined;
  // Version 1 has no count, and is not compressed.
  return count > 0 ? count * (rowBytes + metaBytes) : 2 * int32At(bytes, start);
}

function numberAt(bytes: Uint8Array, tag: number, at: number): number {
  return tag === Tag.int32 || (tag === Tag.int64 && int32At(bytes, at + 4) === 0) ? int32At(bytes, at) : 0;
}

const firstElement = (framing: Framing): number => (framing === "array" ? 4 : 0);

/** The elements from one offset to another, framed as the whole is. */
function slice(bytes: Uint8Array, framing: Framing, from: number, to: number): Uint8Array {
  if (framing === "sequence") return bytes.subarray(from, to);
  if (to - from + 5 === bytes.length) return bytes;
  const array = new Uint8Array(to - from + 5);
  array.set(bytes.subarray(from, to), 4);
  viewOf(array).setInt32(0, array.length, true);
  return array;
}

/** Undefined if a bucket's version is unknown. */
export function bucketPages(batch: BsonPage, unpacking: Unpacking, pageBytes: number): BucketPage[] | undefined {
  const { bytes, framing } = batch;
  const input = { ...unpacking, kind: "buckets", framing, mostBytes: LEEWAY * pageBytes } as const;
  const fields = unpacking.fields?.length ?? unpacking.projection.paths.length;
  const ends: number[] = [];
  const sizes: number[] = [];
  eachDocument(batch, (start, end) => {
    ends.push(end);
    sizes.push(unpackedBytes(bytes, start, fields) ?? Number.NaN);
  });
  const total = sizes.reduce((sum, size) => sum + size, 0);
  if (Number.isNaN(total)) return undefined;
  // Pages are even, and a reply that is not much too large is not copied.
  const even = total / Math.max(Math.round(total / pageBytes), 1);
  const pages: BucketPage[] = [];
  let [first, bsonBytes] = [0, 0];
  for (let last = 0; last < ends.length; last++) {
    bsonBytes += sizes[last] as number;
    if (bsonBytes < even && last < ends.length - 1) continue;
    const part = slice(bytes, framing, ends[first - 1] ?? firstElement(framing), ends[last] as number);
    pages.push({ kind: "buckets", input, bytes: part, documents: last + 1 - first, bsonBytes });
    [first, bsonBytes] = [last + 1, 0];
  }
  return pages;
}

/** The page without its first `count` buckets. */
export function afterBuckets(page: BucketPage, count: number): BucketPage {
  if (count === 0) return page;
  const { bytes, input, documents, bsonBytes } = page;
  const ends: number[] = [];
  eachDocument({ bytes, framing: input.framing }, (_, end) => ends.push(end));
  return {
    ...page,
    bytes: slice(bytes, input.framing, ends[count - 1] as number, ends.at(-1) as number),
    documents: documents - count,
    bsonBytes: Math.round(bsonBytes * (1 - count / documents)),
  };
}
