/** A cursor's rows as a web stream of bytes, and as an HTTP response. */

import { Xlr8Error } from "../errors.js";
import type { Run } from "../execution/run.js";
import { brokenEnd, bytesOf, type Format, MEDIA_TYPES } from "../output/formats.js";
import { oneOf } from "./options/checks.js";
import { invalid } from "./options/invalid.js";
import { parquetSettings } from "./options/settings.js";
import type { Method } from "./options/table.js";
import type { ParquetOptions } from "./options/types.js";
import type { Runner } from "./runner.js";

export type StreamOptions = Omit<ParquetOptions, "partition">;

export interface ResponseOptions extends StreamOptions {
  /** Makes a browser save the response under this name. */
  filename?: string;
}

const FLUSH_MS = 100;

interface Bytes {
  /** Undefined at the end. */
  next(): Promise<Uint8Array | undefined>;
  cancel(): Promise<void>;
}

function bytesFor(runner: Runner, format: Format, given: StreamOptions | undefined, method: Method): Bytes {
  oneOf(...Object.keys(MEDIA_TYPES)).parse("The format", format ?? null);
  const options = runner.options<ParquetOptions>(given, method);
  if (options.partition) throw new Xlr8Error("INVALID_OPTION", "A stream is one file. For partitions use toParquet()");
  const parquet = parquetSettings(options);
  let running: Run | undefined;
  let cancelled = false;
  const parts = runner.stream(options, async function* (query, run) {
    running = run;
    if (!cancelled) yield* bytesOf(format, parquet, query, run);
  });
  return {
    next: async () => (await parts.next()).value,
    async cancel() {
      cancelled = true;
      // A generator cannot be left while it waits for the source, so the run is ended under it.
      await running?.scope.close();
      await parts.return(undefined);
    },
  };
}

/** Nothing is asked for until it is read, so a slow reader slows the fetch. */
function streamOf({ next, cancel }: Bytes, ...first: Uint8Array[]): ReadableStream<Uint8Array> {
  async function pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    const bytes = first.pop() ?? (await next());
    if (bytes) controller.enqueue(bytes);
    else controller.close();
  }
  return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
}

export function toStream(runner: Runner, format: Format, options?: StreamOptions): ReadableStream<Uint8Array> {
  return streamOf(bytesFor(runner, format, options, "toStream"));
}

/** RFC 6266: a plain name for old clients, and the exact one in UTF-8. */
function attachment(filename: unknown): string {
  if (typeof filename !== "string" || filename === "") throw invalid("filename", "a file's name", filename);
  const exact = Array.from(new TextEncoder().encode(filename), (byte) => {
    const character = String.fromCharCode(byte);
    return /[\w.-]/.test(character) ? character : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  });
  return `attachment; filename="${filename.replace(/[^\w .-]/g, "_")}"; filename*=UTF-8''${exact.join("")}`;
}

/** workerd ends a body that has failed as if it were whole, so the bytes themselves must show the failure. */
function withBrokenEnd({ next, cancel }: Bytes, format: Format): Bytes {
  let failure: { error: unknown } | undefined;
  return {
    cancel,
    async next() {
      if (failure) {
        // A failure drops what the server has not sent yet.
        await new Promise((resolve) => setTimeout(resolve, FLUSH_MS));
        throw failure.error;
      }
      return next().catch((error) => {
        failure = { error };
        return brokenEnd(format, error instanceof Xlr8Error ? error.code : "IO");
      });
    },
  };
}

export async function toResponse(runner: Runner, format: Format, options?: ResponseOptions): Promise<Response> {
  const bytes = bytesFor(runner, format, options, "toResponse");
  const headers = new Headers({ "content-type": MEDIA_TYPES[format], "x-content-type-options": "nosniff" });
  if (options?.filename !== undefined) headers.set("content-disposition", attachment(options.filename));
  // Once the status has gone out, a failure can only cut the body short.
  const first = await bytes.next();
  return new Response(streamOf(withBrokenEnd(bytes, format), ...(first ? [first] : [])), { headers });
}
