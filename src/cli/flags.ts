/** The library's options as flags, from their table. */

import { type Command, Option } from "commander";
import type { Document } from "../bson/values.js";
import type { OptionRow } from "../collection/options/table.js";
import { OPTIONS } from "../collection/options/table.js";
import { date, integer } from "./values.js";

type Group = NonNullable<OptionRow["flag"]>[0];

const list = (text: string, before: string[] = []): string[] => [
  ...before,
  ...text.split(",").map((name) => name.trim()),
];
const READERS: Record<string, (text: string, before?: string[]) => unknown> = { integer, date, list };

function flagsOf(group: Group): [name: string, flag: Option][] {
  return Object.entries<OptionRow>(OPTIONS).flatMap(([name, { check, flag }]): [string, Option][] => {
    if (flag?.[0] !== group) return [];
    const option = new Option(flag[1], flag[2]);
    const read = check.text && READERS[check.text];
    if (read) option.argParser(read as (text: string) => unknown);
    else if (check.choices && option.required) option.choices(check.choices.map(String));
    return [[name, option]];
  });
}

export function addFlags(command: Command, group: Group): Command {
  for (const [, flag] of flagsOf(group)) command.addOption(flag);
  return command;
}

/** The options that these groups' flags set. */
export function optionsOf(flags: object, ...groups: Group[]): Document {
  const options: Document = {};
  for (const [name, flag] of groups.flatMap(flagsOf)) {
    const value = (flags as Document)[flag.attributeName()];
    // Commander gives true where a --no- flag is absent, which would overrule a default or a schema file.
    if (value === undefined || (flag.negate && value)) continue;
    const [outer = "", inner] = name.split(".");
    if (!inner) options[outer] = value;
    else if (options[outer] !== false) options[outer] = { ...(options[outer] as Document), [inner]: value };
  }
  return options;
}
