/** Folder names for partitions, as Hive and its readers expect them. */

import { checksum } from "../core/local.js";
import type { Group, Partitioning } from "../core/protocol.js";

const NULL = "__HIVE_DEFAULT_PARTITION__";
const DAY = 86_400_000;
/** File systems allow 255 bytes for a name, which holds both key and value. */
const MAX_TEXT = 120;

/** Leaves nothing that a file system or a shell gives meaning to. Text that is too long ends in its hash. */
function escaped(text: string): string {
  const bytes = new TextEncoder().encode(text);
  const isPlain = (byte: number, index: number): boolean =>
    /[\w-]/.test(String.fromCharCode(byte)) ||
    (byte === 0x2e && index > 0 && index < bytes.length - 1 && bytes[index - 1] !== 0x2e);
  const parts = Array.from(bytes, (byte, index) =>
    isPlain(byte, index) ? String.fromCharCode(byte) : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`,
  );
  const whole = parts.join("");
  if (whole.length <= MAX_TEXT) return whole;
  return `${escaped(Array.from(text).slice(0, 8).join(""))}-${checksum(bytes)}`;
}

function windowLabel(start: number, milliseconds: number): string | null {
  const iso = new Date(start).toJSON() as string | null;
  return milliseconds % DAY === 0 ? (iso?.replace(/T.*/, "") ?? null) : iso;
}

export function partitionFolder(
  { start, labels }: Group,
  { windows, by }: Partitioning,
  columns: readonly string[],
): string {
  // Readers pass over folders whose names begin with `_` or `.`.
  const key = (name: string): string => escaped(name).replace(/^_/, "%5F");
  const value = (label: string | null | undefined): string =>
    label === null || label === undefined
      ? NULL
      : escaped(label).replace(
          /^_(?=_HIVE)|^N(?=ULL$)|^n(?=ull$)/,
          (first) => `%${first.charCodeAt(0).toString(16).toUpperCase()}`,
        );
  let windowKey = "window";
  while ([...columns, ...by.map((path) => path.join("."))].some((name) => name.toLowerCase() === windowKey))
    windowKey += "_";
  const window = windows
    ? [`${windowKey}=${value(start === null ? null : windowLabel(start, windows.milliseconds))}`]
    : [];
  return [...window, ...by.map((path, place) => `${key(path.join("."))}=${value(labels[place])}`)].join("/");
}
