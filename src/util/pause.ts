/** Waiting between tries of a request. */

/** Ends early at an abort, with no error. */
export function pause(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    signal.addEventListener("abort", end);
  });
}

/** `Retry-After` is seconds or a date. A date is measured by the server's clock, since ours may differ. */
export function pauseAskedFor(headers: Headers): number {
  const text = headers.get("retry-after")?.trim() ?? "";
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000;
  return Date.parse(text) - (Date.parse(headers.get("date") ?? "") || Date.now()) || 0;
}
