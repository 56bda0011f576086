/** An option that nothing reads is a warning and no error, since programs that pass one must keep working. */

import { isDocument } from "../../bson/values.js";
import { ignoredOption } from "../../runtime/unknown-options.js";
import { warn } from "../../runtime/warn.js";
import { nearest } from "../../util/nearest.js";
import type { Method, OptionRow } from "./table.js";
import { OPTIONS } from "./table.js";
import type { Options } from "./types.js";

const ROWS: [string, OptionRow][] = Object.entries(OPTIONS);
const COMMON = ROWS.filter(([name, { of }]) => !of && !name.includes(".")).map(([name]) => name);

function takenBy(method: Method): string[] {
  // A collection's options are defaults for all of its methods.
  const isDefault = (of: readonly Method[]): boolean =>
    (method === "open" || method === "accelerate") && of.some((one) => one !== "open");
  return [
    ...COMMON,
    ...ROWS.filter(([, { of }]) => of && (of.includes(method) || isDefault(of))).map(([name]) => name),
  ];
}

export function namesInside(outer: string): string[] {
  return ROWS.flatMap(([name]) => (name.startsWith(`${outer}.`) ? [name.slice(outer.length + 1)] : []));
}

function unknownIn(options: unknown, known: readonly string[], prefix: string, method: string): string[] {
  return Object.entries(isDocument(options) ? options : {}).flatMap(([name, value]) => {
    if (value === undefined) return [];
    if (known.includes(name)) {
      const inner = namesInside(name);
      return inner.length > 0 ? unknownIn(value, inner, `${prefix}${name}.`, method) : [];
    }
    const outer = known.find((one) => namesInside(one).includes(name));
    const near = outer ? `${outer}.${name}` : nearest(name, known)[0];
    return ignoredOption(method, prefix + name, prefix + near);
  });
}

/** One warning for each. */
export function unknownOptions(method: Method, options: object | undefined): string[] {
  return options ? unknownIn(options, takenBy(method), "", method) : [];
}

/** Options of ours among those that go to the driver, which ignores them. */
export function misplacedOptions(driverOptions: object): string[] {
  return Object.entries(driverOptions)
    .filter(([name, value]) => value !== undefined && name !== "signal" && COMMON.includes(name))
    .map(
      ([name]) => `"${name}" is ignored among the driver's options. Pass it to the output, as in toArrow({ ${name} })`,
    );
}

const WARNINGS = Symbol("warnings");

export function warningsOf(options: Options): readonly string[] {
  return (options as { [WARNINGS]?: string[] })[WARNINGS] ?? [];
}

/** Warns now, and keeps the warnings with the options for the `stats` of each run. */
export function withWarnings<T extends Options>(options: T, warnings: readonly string[]): T {
  for (const warning of warnings) warn(warning);
  return warnings.length > 0 ? { ...options, [WARNINGS]: [...warningsOf(options), ...warnings] } : options;
}
