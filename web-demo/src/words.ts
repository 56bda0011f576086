/** Numbers, sizes and times for people. */

const UNITS = ["B", "kB", "MB", "GB", "TB"];

export const count = (value: number): string => Math.round(value).toLocaleString("en-US");

export const counted = (value: number, noun: string): string => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export function size(bytes: number): string {
  let [value, unit] = [bytes, 0];
  for (; value >= 999.5 && unit < UNITS.length - 1; unit++) value /= 1000;
  return `${value.toFixed(unit > 0 && value < 99.95 ? 1 : 0)} ${UNITS[unit]}`;
}

/** 0% and 100% are kept for none and all. */
export function share(part: number, whole: number): string {
  const percent = part && (100 * part) / whole;
  if (percent > 0 && percent < 0.1) return "<0.1%";
  return percent > 99.9 && percent < 100 ? ">99.9%" : `${Number(percent.toFixed(1))}%`;
}

export const seconds = (ms: number): string => (ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`);

/** In UTC, without the zeros at its end. */
export const moment = (time: number | Date): string =>
  new Date(time)
    .toISOString()
    .replace(/(T00:00)?:00\.000Z$|(\.000)?Z$/, "")
    .replace("T", " ");
