/** The filter box. */

import type { Column, Failure, Span } from "../protocol.js";
import { dateText, keyText } from "../syntax.js";
import { byId, showError } from "./dom.js";
import { ask } from "./worker.js";

const MAX_ID_SECONDS = 2 ** 32 - 1;

const input = byId<HTMLInputElement>("filter");
/** The last drag, so that the next one replaces its range rather than piling on another. */
let dragged: { text: string; base: string; field: string; times: Span } | undefined;

function idText(time: number): string {
  const seconds = Math.max(time / 1000, 0);
  const hex = seconds > MAX_ID_SECONDS ? "f".repeat(24) : seconds.toString(16).padStart(8, "0").padEnd(24, "0");
  return `ObjectId("${hex}")`;
}

/** The filter with a range of times added. What the user wrote is kept as written. */
export async function narrowed(filter: string, { name, times: held }: Column, range: Span): Promise<string> {
  const before = dragged?.text === filter && dragged.field === name ? dragged : undefined;
  const { start = -Infinity, end = Infinity } = before?.times ?? {};
  const times = { start: Math.max(range.start, start), end: Math.min(range.end, end) };
  const base = (before?.base ?? filter).trim();
  const write = held?.inIds ? idText : dateText;
  const condition = `${keyText(name)}: { $gte: ${write(times.start)}, $lt: ${write(times.end)} }`;
  const fields = await ask("filterFields", base);
  const joined =
    fields.includes(name) || !base.startsWith("{")
      ? `{ $and: [${base}, { ${condition} }] }`
      : `{ ${condition}, ${base.slice(1).trimStart()}`;
  dragged = { text: fields.length === 0 ? `{ ${condition} }` : joined, base, field: name, times };
  return dragged.text;
}

/** Also marks the character that the message names. With no failure it clears the last. */
export function showFilterError(failure?: Failure): void {
  showError("filter-error", failure);
  input.ariaInvalid = String(failure !== undefined);
  const character = Number(/near character (\d+)/.exec(failure?.message ?? "")?.[1]);
  if (!character) return;
  input.focus();
  input.setSelectionRange(character - 1, character);
}

/** An example in the data's own fields. */
export function suggestFilter(columns: Column[]): void {
  const usable = columns.filter(({ addressable, name }) => addressable && name !== "_id");
  const number = usable.find(({ numeric }) => numeric);
  const example = number ? "{ $gt: 100 }" : "{ $ne: null }";
  input.placeholder = `{ ${keyText((number ?? usable[0])?.name ?? "field")}: ${example} }`;
}
