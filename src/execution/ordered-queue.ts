/** Runs several producers at once and delivers their work in order, holding a bounded number of bytes. */

import type { ReadAhead } from "../planning/plan.js";
import type { Scope } from "../util/scope.js";

/** How long producers get to close their cursors before the run ends without them. */
const WIND_DOWN_MS = 2000;

/** Work that has been started. */
export interface Pending<T> {
  /** The memory that it holds until it is delivered. */
  readonly bytes: number;
  deliver(): AsyncIterable<T>;
}

export type Producer<T> = () => AsyncIterable<Pending<T>>;

/** Something to wait for, that can happen again and again. */
class Notifier {
  #resolve: (() => void) | undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  notify(): void {
    this.#resolve?.();
  }
}

class Prefetcher<T> {
  readonly finished: Promise<void>;
  readonly #queue: Pending<T>[] = [];
  readonly #added = new Notifier();
  readonly #taken = new Notifier();
  readonly #scope: Scope;
  #bytes = 0;
  #end: { error?: unknown; failed: boolean } | undefined;

  constructor(produce: Producer<T>, limit: number, scope: Scope) {
    this.#scope = scope;
    this.finished = this.#fill(produce, limit);
  }

  async #fill(produce: Producer<T>, limit: number): Promise<void> {
    try {
      for await (const pending of produce()) {
        this.#queue.push(pending);
        this.#bytes += pending.bytes;
        this.#added.notify();
        // The next one will be about as large, and has to fit too.
        while (this.#bytes > 0 && this.#bytes + pending.bytes > limit) await this.#scope.until(this.#taken.wait());
        this.#scope.throwIfStopped();
      }
      this.#end = { failed: false };
    } catch (error) {
      this.#end = { failed: true, error };
    }
    this.#added.notify();
  }

  async *drain(): AsyncGenerator<T> {
    for (;;) {
      this.#scope.throwIfStopped();
      const pending = this.#queue.shift();
      if (pending) {
        yield* pending.deliver();
        this.#bytes -= pending.bytes;
        this.#taken.notify();
      } else if (this.#end?.failed) throw this.#end.error;
      else if (this.#end) return;
      else await this.#scope.until(this.#added.wait());
    }
  }
}

export async function* inOrder<T>(
  producers: readonly Producer<T>[],
  { width, bytesEach }: ReadAhead,
  scope: Scope,
): AsyncGenerator<T> {
  const prefetchers: Prefetcher<T>[] = [];
  scope.defer(() => windDown(prefetchers));
  for (let next = 0; next < producers.length || prefetchers.length > 0; prefetchers.shift()) {
    for (; prefetchers.length < width && next < producers.length; next++) {
      prefetchers.push(new Prefetcher(producers[next] as Producer<T>, bytesEach, scope));
    }
    yield* (prefetchers[0] as Prefetcher<T>).drain();
  }
}

async function windDown<T>(prefetchers: readonly Prefetcher<T>[]): Promise<void> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const timeUp = new Promise((resolve) => (timer = setTimeout(resolve, WIND_DOWN_MS)));
  await Promise.race([Promise.all(prefetchers.map((prefetcher) => prefetcher.finished)), timeUp]);
  clearTimeout(timer);
}

/** Marks a promise as one that will be awaited later, or never, so that its failure is not reported as unhandled. */
export function awaitedLater<T>(promise: Promise<T>): Promise<T> {
  promise.catch(() => undefined);
  return promise;
}
