import { platform } from "../runtime/platform.js";
import type { SourceClient } from "../sources/client.js";
import type { Facts } from "../sources/source.js";
import { budgetOf } from "./budget.js";
import { GUESSED_DOCUMENT_BYTES } from "./estimator.js";
import type { Request } from "./request.js";
import type { Settings } from "./settings.js";

/** Where nothing can spill, too low a guess makes the query fail. */
const CAUTIOUS_DOCUMENT_BYTES = 8 << 10;

/**
 * Where a query is not cut by time, a sort by time would have to hold the whole result; and where nothing can spill,
 * any large sort would fail. A result that fits is still sorted here, so that its cached spans serve other ranges.
 */
export async function whyTooLargeToSort(
  request: Request,
  facts: Facts,
  settings: Settings,
  client: SourceClient,
): Promise<string | undefined> {
  const { source } = client;
  if (!facts.unsplit || settings.merge !== "auto" || request.partition) return undefined;
  const guess = platform.canSpill ? GUESSED_DOCUMENT_BYTES : CAUTIOUS_DOCUMENT_BYTES;
  const most = Math.ceil(budgetOf(settings).spoolBytes / 2 / (facts.averageBytes ?? guess));
  if ((facts.documents ?? Infinity) < most) return undefined;
  const rows = await client.tryAsk(async () => source.server?.count(request.filter, { limit: most }));
  if ((rows ?? most) < most) return undefined;
  const leading = request.sort[0]?.[0] ?? "";
  const servesBetter =
    !platform.canSpill ||
    leading === request.timeField ||
    (await client.tryAsk(() => source.dateFields()))?.includes(leading);
  return servesBetter ? "The result is too large to hold, so the server sorts it" : undefined;
}
