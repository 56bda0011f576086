import { Context, type Stats } from "../../execution/run.js";
import type { Settings } from "../../planning/settings.js";

const SUMMED = ["fetchedRows", "cachedRows", "fetchedBytes", "mismatches", "retries"] as const;

export function addStats(total: Stats, part: Stats): void {
  for (const name of SUMMED) total[name] += part[name];
  total.freshness ??= part.freshness;
  total.merge ??= part.merge;
  total.warnings.push(...part.warnings.filter((warning) => !total.warnings.includes(warning)));
}

/** Runs part of a run under other settings, and frees what it held. It stops when the run does. */
export async function withPart<T>(
  context: Context,
  settings: Partial<Settings>,
  work: (part: Context) => Promise<T>,
): Promise<T> {
  const part = new Context(context.source, { ...context.settings, ...settings, signals: [] }, context);
  try {
    return await work(part);
  } finally {
    await part.close();
    addStats(context.stats, part.stats);
  }
}
