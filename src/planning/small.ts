/**
 * Planning a small query costs more than reading it. So where the last query of its kind was small, the next is
 * simply tried. What is remembered decides only how rows are fetched, never which.
 */

import { allOf, conjuncts } from "../query/filter.js";
import type { Region } from "../query/region.js";
import type { SourceClient } from "../sources/client.js";
import type { Facts, Page, Server } from "../sources/source.js";
import { setRecent } from "../util/recent.js";
import { budgetOf } from "./budget.js";
import { GUESSED_DOCUMENT_BYTES } from "./estimator.js";
import { waitFor } from "./facts.js";
import type { Pushdown } from "./pushdown.js";
import type { Request } from "./request.js";
import type { Settings } from "./settings.js";
import { type Fetch, oneFetch } from "./split.js";

/** All that a try can fetch in vain. */
const MOST_ROWS = 1000;
const MOST_BYTES = 1 << 20;
/** A slow query with few rows is a scan, which a failed try would repeat. */
const SLOW_MS = 250;
const KEPT_MS = 60_000;
const KINDS_KEPT = 1000;

const lastSmall = new Map<string, { facts: Facts; at: number }>();

function kindOf({ filter }: Request, server: Server): string {
  return JSON.stringify([server.namespace, ...conjuncts(filter).map(([name]) => name)]);
}

function mostRows({ averageBytes = GUESSED_DOCUMENT_BYTES }: Facts, settings: Settings): number {
  return Math.min(MOST_ROWS, Math.floor(Math.min(MOST_BYTES, budgetOf(settings).pageBytes / 2) / averageBytes));
}

/** What the server said then, if the last query of this kind was small. It may be out of date. */
export function recallSmall(request: Request, server: Server, settings: Settings): Facts | undefined {
  if (settings.chunkMs || settings.snapshot || request.partition || request.query.options.session) return undefined;
  const last = lastSmall.get(kindOf(request, server));
  return last && Date.now() - last.at < KEPT_MS ? last.facts : undefined;
}

/** Called once all rows have been read. */
export function noteSize(
  { request, facts }: { request: Request; facts?: Facts },
  server: Server | undefined,
  settings: Settings,
  rows: number,
  elapsedMs: number,
): void {
  if (!server || !facts || facts.unsplit || facts.missing) return;
  const kind = kindOf(request, server);
  const last = lastSmall.get(kind);
  lastSmall.delete(kind);
  if (rows > mostRows(facts, settings) || elapsedMs > SLOW_MS) return;
  // The size of the collection has not been asked for since, so it keeps its age.
  setRecent(
    lastSmall,
    kind,
    last && Date.now() - last.at < KEPT_MS ? last : { facts: { ...facts, clock: undefined }, at: Date.now() },
    KINDS_KEPT,
  );
}

/** The gap with its documents already fetched, or undefined if they turn out to be many. */
export async function tryAtOnce(
  request: Request,
  pushdown: Pushdown,
  gap: Region,
  facts: Facts,
  settings: Settings,
  client: SourceClient,
): Promise<Fetch | undefined> {
  const fetch = oneFetch(request, gap);
  const limit = mostRows(facts, settings) + 1;
  const filter = allOf(request.filter, fetch.chunks[0]?.condition);
  const { pageBytes } = budgetOf(settings);
  const read = { ...pushdown.read, filter, limit, pageRows: limit + 1, pageBytes, afterClusterTime: waitFor(facts) };
  const collect = async (): Promise<Fetch | undefined> => {
    const pages: Page[] = [];
    let [rows, bytes] = [0, 0];
    for await (const page of client.pages(read)) {
      [rows, bytes] = [rows + page.documents, bytes + page.bytes.length];
      if (rows >= limit || bytes > 2 * MOST_BYTES) return undefined;
      pages.push(page);
    }
    return { ...fetch, chunks: [{ estimatedRows: rows }], pages };
  };
  for (let failures = 1; ; failures++) {
    try {
      return await collect();
    } catch (error) {
      await client.backOff(error, failures);
    }
  }
}
