import { entriesOf, isDocument } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { type Column, expandParent } from "../schema/layout.js";
import { formatPath, type Path } from "../schema/paths.js";

export type SortDirection = 1 | -1 | "asc" | "desc" | "ascending" | "descending" | { readonly $meta: string };

/** Any form that the driver takes. */
export type Sort =
  | string
  | { readonly [field: string]: SortDirection }
  | ReadonlyMap<string, SortDirection>
  | readonly string[]
  | readonly [string, SortDirection]
  | readonly (readonly [string, SortDirection])[];

export type SortEntry = [field: string, direction: 1 | -1 | { $meta: string }];

export interface SortField {
  readonly path: Path;
  readonly descending: boolean;
}

function directionOf(direction: unknown): SortEntry[1] | undefined {
  if (isDocument(direction)) return typeof direction.$meta === "string" ? { $meta: direction.$meta } : undefined;
  const word = String(direction ?? 1).toLowerCase();
  if (["1", "asc", "ascending"].includes(word)) return 1;
  return ["-1", "desc", "descending"].includes(word) ? -1 : undefined;
}

function pairsOf(sort: unknown): unknown[][] {
  if (sort === undefined || sort === null) return [];
  if (typeof sort === "string") return [[sort]];
  if (isDocument(sort)) return entriesOf(sort);
  if (!Array.isArray(sort)) throw new Xlr8Error("INVALID_SORT", "A sort is an object such as { timestamp: 1 }");
  if (Array.isArray(sort[0])) return sort;
  return sort.length === 2 && directionOf(sort[1]) ? [sort] : sort.map((field) => [field]);
}

export function parseSort(sort: unknown): SortEntry[] {
  const entries = pairsOf(sort).map(([field, given]): SortEntry => {
    const direction = directionOf(given);
    if (direction) return [String(field), direction];
    throw new Xlr8Error(
      "INVALID_SORT",
      `The sort direction of "${field}" must be 1 or -1, not ${JSON.stringify(given)}`,
    );
  });
  return [...new Map(entries)];
}

/** The keys to sort by here, or undefined if the sort needs what only the server has, or is the server's to refuse. */
export function localSortFields(sort: readonly SortEntry[], columns?: readonly Column[]): SortField[] | undefined {
  const fields = new Map<string, SortField>();
  for (const [field, direction] of sort) {
    const named = field.split(".");
    if (typeof direction !== "number" || named.some((part) => part === "" || part.startsWith("$"))) return undefined;
    for (const path of expandParent(named, columns)) {
      if (!fields.has(formatPath(path))) fields.set(formatPath(path), { path, descending: direction < 0 });
    }
  }
  return [...fields.values()];
}
