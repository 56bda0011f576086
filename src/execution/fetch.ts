/**
 * Reads one chunk, through failures.
 *
 * A cursor cannot be resumed, so a retry runs the chunk's query again and passes over as many documents as were
 * already taken. Their digest must be the same as before: then what was delivered plus what follows is exactly
 * the second run's result. This needs no sort, no index and no memory of ids.
 */

import { digest } from "../core/local.js";
import { Xlr8Error } from "../errors.js";
import { afterBuckets } from "../sources/bucket-pages.js";
import type { SourceClient } from "../sources/client.js";
import type { Page, Read } from "../sources/source.js";
import type { Converting, Covered, DecodedPage } from "./convert.js";
import { awaitedLater, type Pending } from "./ordered-queue.js";

export interface Consumer {
  /** Called for every page, also one that a retry passes over. */
  received(page: Page): void;
  start(page: Page, skip: number): Converting;
}

function changed(): Xlr8Error {
  const message =
    "A cursor was lost, and its documents had changed by the time it was opened again. Run the query again, or pass snapshot: true";
  return new Xlr8Error("RESULT_CHANGED", message);
}

function digestOf(page: Page, documents: number): bigint {
  if (page.kind !== "bson" && page.kind !== "buckets") throw changed();
  return digest(page.bytes, page.kind === "bson" ? page.framing : page.input.framing, documents);
}

/** The core counts measurements, but what a retry passes over is buckets. */
function inBuckets(covered: Promise<Covered>, documents: number): Promise<Covered> {
  return awaitedLater(covered.then(({ digest }) => ({ digest, documents })));
}

export async function* fetchChunk(
  planned: Read,
  { received, start }: Consumer,
  client: SourceClient,
): AsyncGenerator<Pending<DecodedPage>> {
  // The workers count the documents, which spares this thread a pass over each page.
  const taken: Promise<Covered>[] = [];
  let read = planned;
  for (let failures = 1; ; failures++) {
    const before = await Promise.all(taken);
    let toPass = before.reduce((sum, { documents }) => sum + documents, 0);
    let unmatched = before.reduce((sum, { digest }) => sum + digest, 0n);
    try {
      for await (const page of client.pages(read)) {
        received(page);
        const passed = toPass && Math.min(toPass, page.documents);
        if (passed > 0) unmatched -= digestOf(page, passed);
        toPass -= passed;
        if (toPass === 0 && BigInt.asUintN(64, unmatched) !== 0n) throw changed();
        if (passed > 0 && passed === page.documents) continue;
        const pending = page.kind === "buckets" ? start(afterBuckets(page, passed), 0) : start(page, passed);
        taken.push(page.kind === "buckets" ? inBuckets(pending.covered, page.documents - passed) : pending.covered);
        failures = 1;
        yield pending;
      }
      if (toPass > 0) throw changed();
      return;
    } catch (error) {
      // The index was chosen on one member, and another may lack it.
      if (read.hint && client.source.lacksIndex?.(error)) read = { ...read, hint: undefined };
      else await client.backOff(error, failures);
    }
  }
}
