import type { Progress } from "../planning/progress.js";
import { formatBytes, formatCount } from "./format.js";

const WIDTH = 24;
const REDRAW_MS = 80;
const ERASE_LINE = "\r\x1b[2K";

/** Undefined where the stream is not a terminal. */
export function progressBar(
  stream: NodeJS.WriteStream,
): { update(progress: Progress): void; clear(): void } | undefined {
  if (!stream.isTTY) return undefined;
  let drawnAt = -Infinity;
  return {
    update({ fraction, rows, bytes, elapsedMs }) {
      if (elapsedMs - drawnAt < REDRAW_MS && fraction !== 1) return;
      drawnAt = elapsedMs;
      const filled = Math.round((fraction ?? 0) * WIDTH);
      const bar =
        fraction === null ? "" : `${"█".repeat(filled)}${"░".repeat(WIDTH - filled)} ${Math.floor(fraction * 100)}%  `;
      const line = `${bar}${formatCount(rows)} rows  ${formatBytes(bytes)}  ${formatCount((rows * 1000) / (elapsedMs || 1))} rows/s`;
      stream.write(ERASE_LINE + line.slice(0, (stream.columns || 80) - 1));
    },
    clear: () => void stream.write(ERASE_LINE),
  };
}

/** For a log, which cannot redraw a bar: a line at each tenth of the chunks. */
export function progressLines(stream: NodeJS.WriteStream): (progress: Progress) => void {
  let said = -1;
  return ({ chunksDone, chunks, rows }) => {
    const tenth = Math.floor((10 * chunksDone) / chunks);
    if (chunks === 0 || tenth === said) return;
    said = tenth;
    stream.write(`${formatCount(chunksDone)} of ${formatCount(chunks)} chunks, ${formatCount(rows)} rows read\n`);
  };
}
