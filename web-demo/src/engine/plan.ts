import { parseQuery, type QueryPlan, type TimeBounds } from "xlr8-wasm";
import type { Query } from "../protocol.js";
import { count, counted, moment } from "../words.js";

const MAX_RANGES = 3;

function range({ from, fromInclusive, to, toInclusive }: TimeBounds): string {
  const start = from && `${fromInclusive ? "from" : "after"} ${moment(from)}`;
  const end = to && `${toInclusive ? "through" : "until"} ${moment(to)}`;
  return [start, end].filter(Boolean).join(" ") || "of any date";
}

function times({ bounds, timeField }: QueryPlan): string {
  if (!bounds?.length) return "";
  const ranges = bounds.length > MAX_RANGES ? `in ${bounds.length} ranges` : bounds.map(range).join(", or ");
  return `Only ${timeField} ${ranges} (UTC) can match.`;
}

function fromServer({ chunks, estimatedRows, splitBy, splitReason, cache }: QueryPlan): string[] {
  const rows = estimatedRows === null ? "the documents" : `about ${counted(estimatedRows, "document")}`;
  const asked = chunks.length - cache.cachedChunks;
  const parts = splitBy && asked > 1 ? ` in ${asked} parts, split by ${splitBy}.` : `. ${splitReason}.`;
  if (cache.cachedChunks === 0) return [`Asks the proxy for ${rows}${parts}`];
  const cached = `Reads ${asked > 0 ? `about ${count(cache.cachedRows)} ` : "the "}documents from this browser’s cache`;
  return [asked > 0 ? `${cached}, and asks the proxy for the rest.` : `${cached}: the proxy reports no change.`];
}

export function planInWords(plan: QueryPlan, { origin, filter, sort }: Query): string {
  if (plan.mode === "reject") return `Nothing can match. ${plan.reason}.`;
  const fields = Object.keys(parseQuery(filter));
  const kept = fields.length > 0 ? "tests each document against the filter" : "keeps every document";
  const reading = "url" in origin ? fromServer(plan) : [`Reads the collection once, on this device, and ${kept}.`];
  const sorter = plan.sort === "server" ? "The server sorts" : "Then sorts";
  const sorting = sort && `${sorter} by ${sort.field}, ${sort.descending ? "highest" : "lowest"} first.`;
  return [...reading, times(plan), sorting].filter(Boolean).join(" ");
}
