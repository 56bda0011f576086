import { type Document, entriesOf, isDocument } from "../bson/values.js";
import type { Column } from "../schema/layout.js";
import { overlaps, type Path, samePath, startsWith } from "../schema/paths.js";

/** A projection that only keeps fields, or only drops them. Nothing is implied: `_id` is listed like any other. */
export interface Projection {
  readonly include: boolean;
  readonly paths: readonly Path[];
}

export const ALL_FIELDS: Projection = { include: false, paths: [] };

const ID: Path = ["_id"];

/** Undefined if the projection computes something, or is one that the server must refuse. */
export function parseProjection(projection: unknown): Projection | undefined {
  if (projection === undefined || projection === null) return ALL_FIELDS;
  if (Array.isArray(projection)) return parseProjection(new Map(["_id", ...projection].map((name) => [name, 1])));
  if (!isDocument(projection)) return undefined;
  const entries = entriesOf(projection).map(([name, flag]) => ({ path: name.split("."), flag }));
  const plain = entries.every(
    ({ path, flag }) =>
      (typeof flag === "boolean" || (typeof flag === "number" && !Number.isNaN(flag))) &&
      path.every((part) => part !== "" && !part.startsWith("$")) &&
      !entries.some((other) => other.path !== path && overlaps(other.path, path)),
  );
  const others = entries.filter(({ path }) => !samePath(path, ID));
  const include = Boolean((others[0] ?? entries[0])?.flag);
  if (!plain || others.some(({ flag }) => Boolean(flag) !== include)) return undefined;
  const paths = entries.filter(({ flag }) => Boolean(flag) === include).map(({ path }) => path);
  const impliesId = include && !entries.some(({ path }) => path[0] === "_id");
  return { include, paths: impliesId ? [ID, ...paths] : paths };
}

export function projectionDocument({ include, paths }: Projection): Document | undefined {
  if (paths.length === 0) return undefined;
  const dropsId = include && !paths.some((path) => path[0] === "_id");
  return Object.fromEntries([
    ...paths.map((path) => [path.join("."), Number(include)]),
    ...(dropsId ? [["_id", 0]] : []),
  ]);
}

export function keepsWhole({ include, paths }: Projection, path: Path): boolean {
  return include ? paths.some((kept) => startsWith(path, kept)) : !paths.some((dropped) => overlaps(dropped, path));
}

/** Whether documents projected by `wide` still have all that `narrow` gives. */
export function isWider(wide: Projection, narrow: Projection): boolean {
  if (narrow.include) return narrow.paths.every((path) => keepsWhole(wide, path));
  return !wide.include && wide.paths.every((path) => narrow.paths.some((dropped) => startsWith(path, dropped)));
}

/** Adds the whole top-level field of each path that is needed, since a projection does not follow paths as queries do. */
export function widen(projection: Projection, needed: readonly Path[]): Projection {
  const roots = new Set(needed.map((path) => path[0] ?? "").filter((root) => !keepsWhole(projection, [root])));
  const untouched = projection.paths.filter((path) => !roots.has(path[0] ?? ""));
  const added = projection.include ? Array.from(roots, (root) => [root]) : [];
  return { include: projection.include, paths: [...untouched, ...added] };
}

export function projectColumns(columns: readonly Column[], { include, paths }: Projection): Column[] {
  return columns.filter((column) =>
    include ? paths.some((path) => overlaps(path, column.path)) : !paths.some((path) => startsWith(column.path, path)),
  );
}

/** The projection that fetches the top-level fields of these paths, if their names can stand in one. */
export function rootsProjection(paths: readonly Path[]): Projection | undefined {
  const roots = [...new Set(paths.map((path) => path[0] ?? ""))];
  const nameable = roots.every((root) => root !== "" && !root.includes(".") && !root.startsWith("$"));
  return nameable ? { include: true, paths: roots.map((root) => [root]) } : undefined;
}
