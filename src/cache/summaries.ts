/** What this process has seen of a store's spans, so that a query reads only the manifests that may concern it. */

import type { Store } from "../stores/store.js";
import { setRecent } from "../util/recent.js";
import type { Span } from "./manifest.js";

/** A span's region can only shrink, so a summary never hides a span that would have been of use. */
export type SpanSummary = Pick<Span, "region" | "instance">;

const MOST_ENTRIES = 200;
const seen = new WeakMap<Store, Map<string, Map<string, SpanSummary>>>();

/** The summaries of one entry, by the ids of their spans. */
export function summariesOf(store: Store, entry: string): Map<string, SpanSummary> {
  const entries = seen.get(store) ?? new Map<string, Map<string, SpanSummary>>();
  const summaries = entries.get(entry) ?? new Map<string, SpanSummary>();
  setRecent(entries, entry, summaries, MOST_ENTRIES);
  seen.set(store, entries);
  return summaries;
}
