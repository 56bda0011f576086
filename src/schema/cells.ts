/** Single values out of Arrow's buffers. */

import type { Data } from "apache-arrow";
import { textIn } from "../bson/text.js";
import type { Document } from "../bson/values.js";
import { setField } from "../bson/values.js";

export function bytesAt(data: Data, row: number): Uint8Array {
  return data.values.subarray(data.valueOffsets[row], data.valueOffsets[row + 1]);
}

// Arrow's own getter drops a leading U+FEFF.
export const textAt = ({ values, valueOffsets }: Data, row: number): string =>
  textIn(values, valueOffsets[row], valueOffsets[row + 1]);
export const fixedAt = (data: Data, row: number): Uint8Array =>
  data.values.slice(row * data.stride, (row + 1) * data.stride);

/** Reads 64-bit integers as numbers, with no bigint made. They are rounded past 2^53. */
export function int64Reader({ values }: Data): (row: number) => number {
  const halves = new Int32Array(values.buffer, values.byteOffset, values.length * 2);
  return (row) => (halves[2 * row + 1] as number) * 2 ** 32 + ((halves[2 * row] as number) >>> 0);
}

export function bitAt(data: Data, row: number): boolean {
  const bit = data.offset + row;
  return (data.values[bit >> 3] & (1 << (bit & 7))) !== 0;
}

/** Nests values by their paths. One that is undefined is left out. */
export function objectReader(fields: [readonly string[], (row: number) => unknown][]): (row: number) => Document {
  const groups = new Map<string, [readonly string[], (row: number) => unknown][]>();
  for (const [[name = "", ...rest], read] of fields) groups.set(name, [...(groups.get(name) ?? []), [rest, read]]);
  const members = Array.from(groups, ([name, group]) => ({
    name,
    read: group.find(([rest]) => rest.length === 0)?.[1] ?? objectReader(group),
  }));
  return (row) => {
    const document: Document = {};
    for (const { name, read } of members) {
      const value = read(row);
      if (value !== undefined) setField(document, name, value);
    }
    return document;
  };
}
