/** Whether what a span holds of each document is enough for a query. */

import type { Columns, SortColumn } from "../core/protocol.js";
import { isWider, type Projection } from "../query/projection.js";
import type { SortField } from "../query/sort.js";
import { kindOf } from "../schema/kinds/table.js";
import { type Column, type Layout, leaves, sameData } from "../schema/layout.js";
import { formatPath, type Path, samePath } from "../schema/paths.js";
import type { TypeShape } from "../schema/types.js";
import type { Shard, Span } from "./manifest.js";

export interface Needs {
  readonly projection: Projection;
  readonly columns: Columns;
  readonly nullOnMismatch: boolean;
}

/** A struct forgets the members that it does not declare; every other type loses nothing, given the residue. */
function isWhole(type: TypeShape): boolean {
  return type.kind === "list" ? isWhole(type.item) : type.kind !== "struct";
}

function layoutServes(held: Layout, wanted: Layout, mayMismatch: boolean): boolean {
  if (sameData(held.columns, wanted.columns) && sameData(held.keep, wanted.keep)) return true;
  const heldLeaves = leaves(held.columns);
  const types = new Map(heldLeaves.map(({ path, type }) => [formatPath(path), type]));
  const wholePaths = [...heldLeaves.filter(({ type }) => isWhole(type)).map(({ path }) => path), ...(held.keep ?? [])];
  const whole = new Set(wholePaths.map(formatPath));
  const hasWhole = (path: Path): boolean => path.some((_, index) => whole.has(formatPath(path.slice(0, index + 1))));
  const hasSame = ({ path, type }: Column): boolean => sameData(types.get(formatPath(path)), type);
  // A mismatch has to be reported with its document's _id.
  const canReport = !mayMismatch || hasWhole(["_id"]);
  const serves = (column: Column): boolean => hasSame(column) || (canReport && hasWhole(column.path));
  return leaves(wanted.columns).every(serves) && (wanted.keep ?? []).every(hasWhole);
}

export function serves(span: Span, { projection, columns, nullOnMismatch }: Needs): boolean {
  if (!isWider(span.projection, projection)) return false;
  // Inferred columns hold every field, and a region with no documents has nothing to lack.
  if (span.style || span.shards.length === 0) return true;
  if (columns.kind === "inferred") return false;
  if (!nullOnMismatch && span.shards.some((shard) => shard.mismatches > 0)) return false;
  return layoutServes((span.shards[0] as Shard).layout, columns.layout, !nullOnMismatch);
}

export function supersedes(span: Span, old: Span): boolean {
  const layout = old.shards[0]?.layout ?? { columns: [] };
  const columns: Columns = old.style ? { kind: "inferred", style: old.style } : { kind: "declared", layout };
  return serves(span, { projection: old.projection, columns, nullOnMismatch: true });
}

/** Where the wanted columns lie in a shard, if they can be read as they are. */
export function placesIn(span: Span, shard: Shard, columns: Columns): number[] | undefined {
  if (shard.mismatches > 0) return undefined;
  if (columns.kind === "inferred") {
    return sameData(span.style, columns.style) ? shard.layout.columns.map((_, place) => place) : undefined;
  }
  if (sameData(shard.layout.columns, columns.layout.columns)) return shard.layout.columns.map((_, place) => place);
  const spelt = ({ path, type }: Column): string => JSON.stringify([path, type]);
  const held = new Map(shard.layout.columns.map((column, place) => [spelt(column), place]));
  const places = columns.layout.columns.map((column) => held.get(spelt(column)) ?? -1);
  return places.includes(-1) ? undefined : places;
}

/** The sort fields among the columns at `places`, if each is one whose values sort just as the documents' did. */
export function sortColumnsIn(
  shard: Shard,
  places: readonly number[],
  fields: readonly SortField[],
): SortColumn[] | undefined {
  const columns = places.map((place) => shard.layout.columns[place] as Column);
  const order = fields.map(({ path, descending }) => ({
    place: columns.findIndex(
      (column) => samePath(column.path, path) && kindOf(column.type).sortsAsColumn?.(column.type),
    ),
    descending,
  }));
  return order.some(({ place }) => place < 0) ? undefined : order;
}
