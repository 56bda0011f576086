/** The kinds of value that options take. */

import type { Duration } from "../../query/duration.js";
import { parseDuration } from "../../query/duration.js";
import { timeOf } from "../../query/filter.js";
import { invalid } from "./invalid.js";

export interface Check<Value> {
  /** Gives the value in the form that the library uses, or throws. `given` is never undefined. */
  parse(option: string, given: unknown): Value;
  readonly choices?: readonly unknown[];
  /** How the command reads it from a flag's text, if not as it stands. */
  readonly text?: "integer" | "date" | "list";
}

export function must<Value>(expected: string, test: (given: unknown) => boolean): Check<Value> {
  return {
    parse(option, given) {
      if (test(given)) return given as Value;
      throw invalid(option, expected, given);
    },
  };
}

export function oneOf<const Value>(...choices: Value[]): Check<Value> {
  const expected = choices.map((choice) => JSON.stringify(choice)).join(" or ");
  return { ...must<Value>(expected, (given) => choices.includes(given as Value)), choices };
}

export function wholeNumber(least: number): Check<number> {
  const fits = (given: unknown): boolean =>
    Number.isInteger(given) && Number(given) >= least && Number(given) < 2 ** 31;
  return { ...must<number>(`a whole number of at least ${least}`, fits), text: "integer" };
}

/** Gives milliseconds. */
export function duration(least: number): Check<number> {
  return { parse: (option, given) => parseDuration(given as Duration, option, least) };
}

const positive = must<number>("a number of megabytes above 0", (given) => typeof given === "number" && given > 0);

/** Gives bytes. */
export const megabytes: Check<number> = {
  parse: (option, given) => positive.parse(option, given) * 2 ** 20,
  text: "integer",
};

const validDate = must<Date>("a valid Date", (given) => timeOf(given) !== undefined);

/** Gives a copy. */
export const date: Check<Date> = { parse: (option, given) => new Date(validDate.parse(option, given)), text: "date" };

export const fieldNames: Check<string[]> = {
  parse(option, given) {
    const names = typeof given === "string" ? [given] : given;
    if (Array.isArray(names) && names.every((name) => typeof name === "string" && name !== ""))
      return [...new Set(names)];
    throw invalid(option, "a list of field names", given);
  },
  text: "list",
};

/** For a value that the source or store which takes it checks, in words that quote no secret. */
export const passedOn: Check<unknown> = { parse: (_, given) => given };
