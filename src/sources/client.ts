import { hasCode, messageOf, Xlr8Error } from "../errors.js";
import type { Scope } from "../util/scope.js";
import { Slots } from "../util/slots.js";
import type { Page, Read, Server, Source } from "./source.js";

const MAX_RETRIES = 6;
const FIRST_BACKOFF_MS = 50;

/** Sends a query's requests to its source: a limited number at once, again after a passing failure, and none after a stop. */
export class SourceClient {
  readonly source: Source;
  readonly server: Server | undefined;
  readonly #slots: Slots;
  readonly #scope: Scope;
  readonly #onRetry: () => void;

  constructor(source: Source, concurrency: number, scope: Scope, onRetry: () => void) {
    this.source = source;
    this.server = source.server;
    this.#slots = new Slots(() => Math.min(concurrency, source.connections ?? Infinity));
    this.#scope = scope;
    this.#onRetry = onRetry;
  }

  /** Sends one request, once fewer than `concurrency` are in flight. */
  #send<T>(send: () => Promise<T>): Promise<T> {
    return this.#slots.run(async () => {
      await this.source.connect?.();
      this.#scope.throwIfStopped();
      return send();
    });
  }

  /** Waits before another try, or throws if the error is for good or has come too often in a row. */
  async backOff(error: unknown, failures: number): Promise<void> {
    this.#scope.throwIfStopped();
    if (!this.source.isTransient(error)) throw error;
    if (failures > MAX_RETRIES) {
      const message = `The server failed ${failures} times in a row, last with: ${messageOf(error)}`;
      throw new Xlr8Error("RETRIES_EXHAUSTED", message, { cause: error });
    }
    this.#onRetry();
    const wait = FIRST_BACKOFF_MS * 2 ** (failures - 1) * (0.75 + Math.random() / 2);
    let timer: ReturnType<typeof setTimeout> | undefined;
    await this.#scope
      .until(new Promise((resolve) => (timer = setTimeout(resolve, wait))))
      .finally(() => clearTimeout(timer));
  }

  /** A request that is safe to repeat. */
  async ask<T>(request: () => Promise<T>): Promise<T> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.#scope.until(this.#send(request));
      } catch (error) {
        await this.backOff(error, failures);
      }
    }
  }

  /** A request that the query can do without. If the fault is in the query itself, reading will meet it too. */
  tryAsk = <T>(request: () => Promise<T>): Promise<T | undefined> =>
    this.ask(request).catch((error) => {
      this.#scope.throwIfStopped();
      if (this.server?.isFatal(hasCode(error, "RETRIES_EXHAUSTED") ? error.cause : error)) throw error;
      return undefined;
    });

  /** One cursor's pages. A failure ends it. */
  async *pages(read: Read): AsyncGenerator<Page> {
    const abort = new AbortController();
    const forget = this.#scope.onStop((reason) => abort.abort(reason));
    const backOff = (error: unknown, failures: number): Promise<void> => this.backOff(error, failures);
    const pages = this.source.pages(read, abort.signal, backOff)[Symbol.asyncIterator]();
    try {
      for (;;) {
        const { done, value } = await this.#send(() => pages.next());
        if (done) return;
        yield value;
      }
    } finally {
      forget();
      await pages.return?.();
    }
  }
}
