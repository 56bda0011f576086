/** The names that lead from a document to one of its fields. */
export type Path = readonly string[];

/** Reads a schema's dotted name, in which `\.` is a dot inside a name and `\\` a backslash. */
export function parsePath(name: string): Path {
  const parts = [""];
  for (const [token] of name.matchAll(/\\[.\\]|./gs)) {
    if (token === ".") parts.push("");
    else parts[parts.length - 1] += token.slice(-1);
  }
  return parts;
}

export function formatPath(path: Path): string {
  return path.map((part) => part.replace(/[.\\]/g, "\\$&")).join(".");
}

export function startsWith(path: Path, prefix: Path): boolean {
  return prefix.length <= path.length && prefix.every((part, index) => part === path[index]);
}

export function samePath(a: Path, b: Path): boolean {
  return a.length === b.length && startsWith(a, b);
}

export function overlaps(a: Path, b: Path): boolean {
  return startsWith(a, b) || startsWith(b, a);
}
