import { nearest } from "../util/nearest.js";
import { warn } from "./warn.js";

export function ignoredOption(method: string, name: string, near: string | undefined): string {
  return `${method}() has no option "${name}", so it is ignored. The nearest is "${near}"`;
}

/** For functions with a few options of their own. Those of queries are in `collection/options/table.ts`. */
export function warnOfUnknown<Options>(
  method: string,
  options: Options,
  known: readonly (keyof NonNullable<Options> & string)[],
): void {
  for (const [name, value] of Object.entries(typeof options === "object" ? (options ?? {}) : {})) {
    if (value !== undefined && !(known as readonly string[]).includes(name))
      warn(ignoredOption(method, name, nearest(name, known)[0]));
  }
}
