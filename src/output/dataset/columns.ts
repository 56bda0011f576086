/**
 * One inferred schema for chunks that are read apart. Each is written under the columns of all that has been seen
 * so far, widened for what it adds. A chunk whose columns then differ from those of the sum is read again.
 */

import { chooseColumns, sumOfShapes } from "../../core/local.js";
import type { Shape } from "../../core/protocol.js";
import type { Style } from "../../schema/layout.js";
import { type ChunkRecord, digestOf } from "./manifest.js";

interface Counted {
  types?: Record<string, number>;
  fields?: Record<string, Counted>;
  item?: Counted;
}

function mapValues<T>(record: Record<string, T>, change: (value: T) => T): Record<string, T> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]));
}

function uncounted({ types = {}, fields = {}, item, ...rest }: Counted): Counted {
  return {
    ...rest,
    types: mapValues(types, () => 0),
    fields: mapValues(fields, uncounted),
    item: item && uncounted(item),
  };
}

/** Adds the fields and types of `own` but not its counts, which `whole` may hold already and which tell maps from records. */
export function widened(whole: Shape | null, own: Shape): Shape {
  return whole ? sumOfShapes([whole, uncounted(own as Counted)]) : own;
}

export function totalShape(chunks: readonly ChunkRecord[]): Shape | null {
  const shapes = chunks.flatMap(({ shape, files }) => (shape && files.some(({ rows }) => rows > 0) ? [shape] : []));
  return shapes.length > 0 ? sumOfShapes(shapes) : null;
}

export function columnsDigest(shape: Shape, style: Style): string {
  return digestOf(chooseColumns(shape, style)[0]);
}
