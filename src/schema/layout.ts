/** A layout is a schema as the core takes it: ordered columns, with output options already applied. */

import { formatPath, type Path, startsWith } from "./paths.js";
import type { TypeShape } from "./types.js";

export interface Column {
  readonly path: Path;
  readonly type: TypeShape;
}

export interface Layout {
  readonly columns: readonly Column[];
  /** Paths that are no column, but that a cached shard must be able to give back. */
  readonly keep?: readonly Path[];
}

export interface Style {
  readonly flatten: boolean;
  /** What Any columns become. */
  readonly mixed: TypeShape;
}

export function styled(columns: readonly Column[], style: Style): Layout {
  const collapsed = columns.map(({ path, type }) => ({ path, type: replaceAny(type, style.mixed) }));
  return { columns: style.flatten ? collapsed : nested(collapsed) };
}

function replaceAny(type: TypeShape, mixed: TypeShape): TypeShape {
  if (type.kind === "list") return { kind: "list", item: replaceAny(type.item, mixed) };
  if (type.kind !== "struct") return type.kind === "any" ? mixed : type;
  return { kind: "struct", members: type.members.map(({ name, type }) => ({ name, type: replaceAny(type, mixed) })) };
}

function nested(columns: readonly Column[]): Column[] {
  const groups = new Map<string, Column[]>();
  for (const { path, type } of columns) {
    const [name = "", ...rest] = path;
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name)?.push({ path: rest, type });
  }
  return Array.from(groups, ([name, group]): Column => {
    const own = group.find((column) => column.path.length === 0);
    if (own) return { path: [name], type: own.type };
    const members = nested(group).map(({ path, type }) => ({ name: path[0] ?? "", type }));
    return { path: [name], type: { kind: "struct", members } };
  });
}

/** The columns with every struct opened, except inside lists. */
export function leaves(columns: readonly Column[]): Column[] {
  return columns.flatMap((column) =>
    column.type.kind === "struct"
      ? leaves(column.type.members.map(({ name, type }) => ({ path: [...column.path, name], type })))
      : [column],
  );
}

/** A parent's name stands for its children, in the schema's order. */
export function expandParent(path: Path, columns: readonly Column[] | undefined): Path[] {
  const children = leaves(columns ?? []).filter((leaf) => startsWith(leaf.path, path));
  return children.length > 0 ? children.map((child) => child.path) : [path];
}

export function sameData(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** Paths joined with dots. Where two would be spelt alike, dots inside names are escaped to part them. */
export function columnNames(columns: readonly Column[]): string[] {
  const plain = columns.map(({ path }) => path.join("."));
  const seen = new Set<string>();
  const clashing = new Set(plain.filter((name) => seen.has(name) || !seen.add(name)));
  const escaped = columns.map(({ path }) => formatPath(path));
  const names = plain.map((name, index) => (clashing.has(name) ? (escaped[index] ?? name) : name));
  return new Set(names).size === names.length ? names : escaped;
}
