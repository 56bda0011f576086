/** What this process has seen of a store's entries, so that a query reads only the files that may concern it. */

import type { Store } from "../stores/store.js";
import { setRecent } from "../util/recent.js";
import type { Span } from "./manifest.js";

/** A span's region can only shrink, so a summary never hides a span that would have been of use. */
export interface SpanSummary extends Pick<Span, "region" | "instance"> {
  /** What the change stream last showed to be current, which the manifest may not say yet. */
  readonly proved?: Pick<Span, "region" | "checkpoint">;
}

export interface EntrySummary {
  /** By the ids of the spans. */
  readonly spans: Map<string, SpanSummary>;
  listedAt: number;
}

const MOST_ENTRIES = 200;
const seen = new WeakMap<Store, Map<string, EntrySummary>>();

export function summaryOf(store: Store, entry: string): EntrySummary {
  const entries = seen.get(store) ?? new Map<string, EntrySummary>();
  const summary = entries.get(entry) ?? { spans: new Map(), listedAt: 0 };
  setRecent(entries, entry, summary, MOST_ENTRIES);
  seen.set(store, entries);
  return summary;
}
