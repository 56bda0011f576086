/** What a set of columns can say about a field that a query looks at. */

import { type Column, leaves } from "./layout.js";
import { type Path, startsWith } from "./paths.js";
import type { TypeShape } from "./types.js";

/**
 * `whole`: the value as the document had it. `typed`: a value of one type, or null. `parts`: a sub-document, or list of
 * them, of which only some fields are known. `none`: nothing.
 */
export type Reach = "whole" | "typed" | "parts" | "none";

function within(type: TypeShape, path: Path): Reach {
  const [name, ...rest] = path;
  if (type.kind === "list") {
    const isIndex = name !== undefined && /^\d+$/.test(name);
    return within(type.item, isIndex ? rest : path);
  }
  if (type.kind !== "struct") return type.kind.startsWith("any") ? "whole" : "typed";
  if (name === undefined) return "parts";
  const member = type.members.find((member) => member.name === name);
  return member ? within(member.type, rest) : "none";
}

export function reachOf(columns: readonly Column[], path: Path): Reach {
  const all = leaves(columns);
  const column = all.find((column) => startsWith(path, column.path));
  if (column) return within(column.type, path.slice(column.path.length));
  return all.some((column) => startsWith(column.path, path)) ? "parts" : "none";
}
