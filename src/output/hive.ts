/** Folder names for partitions, as Hive and its readers expect them. */

import { checksum } from "../core/local.js";
import type { Group, Partitioning } from "../core/protocol.js";
import { samePath } from "../schema/paths.js";

const NULL = "__HIVE_DEFAULT_PARTITION__";
const DAY = 86_400_000;
/** File systems allow 255 bytes for a name, which holds both key and value. */
const MAX_TEXT = 120;

function percentEncoded(text: string): string {
  return Array.from(
    new TextEncoder().encode(text),
    (byte) => `%${byte.toString(16).toUpperCase().padStart(2, "0")}`,
  ).join("");
}

/** Leaves nothing that a file system or a shell gives meaning to. Text that is too long ends in its hash. */
function escaped(text: string): string {
  const whole = text.replace(/[^\w.-]+|^\.|\.$|\.(?=\.)/g, percentEncoded);
  if (whole.length <= MAX_TEXT) return whole;
  return `${escaped(Array.from(text).slice(0, 8).join(""))}-${checksum(new TextEncoder().encode(text))}`;
}

function windowLabel(start: number, milliseconds: number): string | null {
  const iso = new Date(start).toJSON() as string | null;
  return milliseconds % DAY === 0 ? (iso?.replace(/T.*/, "") ?? null) : iso;
}

/** Readers pass over folders whose names begin with `_`. */
function keyText(name: string): string {
  return escaped(name).replace(/^_/, percentEncoded);
}

/** Text that readers would take for null has its first letter encoded. */
function valueText(label: string | null | undefined): string {
  if (label === null || label === undefined) return NULL;
  return label === NULL || /^null$/i.test(label) ? label.replace(/^./, percentEncoded) : escaped(label);
}

export function partitionFolder(
  { start, labels }: Group,
  { windows, by }: Partitioning,
  columns: readonly string[],
): string {
  const parts = by.map(
    (path) => `${keyText(path.join("."))}=${valueText(labels.find(([labelled]) => samePath(labelled, path))?.[1])}`,
  );
  if (!windows) return parts.join("/");
  const taken = [...columns, ...by.map((path) => path.join("."))].map((name) => name.toLowerCase());
  let key = "window";
  while (taken.includes(key)) key += "_";
  return [`${key}=${valueText(start === null ? null : windowLabel(start, windows.milliseconds))}`, ...parts].join("/");
}

/** The number keeps apart partitions whose folders are spelt alike: 1 and "1", or "a" and "A" on some systems. */
export function partitionFile({ key }: Group): string {
  return `xlr8-${BigInt(`0x${checksum(new TextEncoder().encode(key))}`)}.parquet`;
}
