/** Single values out of Arrow's buffers. */

import type { Data } from "apache-arrow";
import type { Document } from "../bson/values.js";
import { setField } from "../bson/values.js";

// Arrow's own getter drops a leading U+FEFF.
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export function bytesAt(data: Data, row: number): Uint8Array {
  return data.values.subarray(data.valueOffsets[row], data.valueOffsets[row + 1]);
}

export const textAt = (data: Data, row: number): string => utf8.decode(bytesAt(data, row));
export const fixedAt = (data: Data, row: number): Uint8Array =>
  data.values.slice(row * data.stride, (row + 1) * data.stride);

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
