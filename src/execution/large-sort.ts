import type { Facts } from "../sources/source.js";
import type { Context } from "./context.js";
import { GUESSED_DOCUMENT_BYTES } from "./measure.js";
import type { Request } from "./request.js";

/**
 * Where a query is not cut by time, a sort by time would have to hold the whole result, perhaps with no disk to spill
 * to. A result that fits is still sorted here, since its cached spans then serve other ranges and orders.
 */
export async function whyTooLargeToSort(request: Request, facts: Facts, context: Context): Promise<string | undefined> {
  const { source, settings, budget } = context;
  if (!facts.unsplit || settings.merge !== "auto" || request.partition) return undefined;
  const most = Math.ceil(budget.spoolBytes / 2 / (facts.averageBytes ?? GUESSED_DOCUMENT_BYTES));
  if ((facts.documents ?? Infinity) < most) return undefined;
  const leading = request.sort[0]?.[0] ?? "";
  if (leading !== request.timeField && !(await context.tryAsk(() => source.dateFields()))?.includes(leading))
    return undefined;
  const rows = await context.tryAsk(async () => source.server?.count(request.filter, { limit: most }));
  return (rows ?? most) < most ? undefined : "The result is too large to hold, so the server sorts it by time";
}
