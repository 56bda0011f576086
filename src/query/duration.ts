import { Xlr8Error } from "../errors.js";

/** Milliseconds, or a number and a unit: "500ms", "30s", "15m", "12h", "7d", "2w". */
export type Duration = number | string;

const UNITS: Record<string, number> = { ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5 };

export function parseDuration(duration: Duration, option: string, least = 1): number {
  const [, count, unit = "ms"] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d|w)?$/.exec(String(duration).trim()) ?? [];
  const milliseconds = Math.round(Number(count) * (UNITS[unit] ?? Number.NaN));
  if (Number.isSafeInteger(milliseconds) && milliseconds >= least) return milliseconds;
  throw new Xlr8Error(
    "INVALID_OPTION",
    `${option} must be milliseconds or a duration such as "7d" (ms, s, m, h, d, w), not ${JSON.stringify(duration)}`,
  );
}
