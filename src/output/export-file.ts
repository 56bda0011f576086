import type { Run } from "../execution/run.js";
import { wholeOrNothing } from "../stores/folder.js";
import type { S3Options } from "../stores/s3/config.js";
import type { Output } from "../util/io.js";
import type { Written } from "./files.js";
import { fileAt, isOccupied } from "./files.js";

const NOWHERE: Output = { write: async () => undefined, commit: async () => undefined, discard: async () => undefined };

/** Writes all of `parts`, and gives the number of bytes. */
export async function writeAll(parts: AsyncIterable<Uint8Array>, output: Pick<Output, "write">): Promise<number> {
  let bytes = 0;
  for await (const part of parts) {
    await output.write(part);
    bytes += part.length;
  }
  return bytes;
}

/** One file, which appears whole or not at all. */
export async function exportFile(
  location: string,
  { s3, dryRun }: { s3?: S3Options; dryRun?: boolean },
  parts: AsyncIterable<Uint8Array>,
  run: Run,
): Promise<Written> {
  run.replaces = async () => ((await isOccupied(location, s3, run.scope)) ? location : undefined);
  const output = dryRun ? NOWHERE : await fileAt(location, s3, run.scope);
  const bytes = await wholeOrNothing(output, () => writeAll(parts, output));
  const counts = { filesWritten: 1, filesRemoved: 0, rowsRemoved: 0 };
  return { rows: run.stats.rows, bytes, files: [location], ...counts, changes: { written: [location], removed: [] } };
}
