import { aborted, Xlr8Error } from "../errors.js";

/** The lifetime of some work: it can be stopped, and it frees what it held when it is closed. */
export class Scope {
  readonly #started = performance.now();
  readonly #onStop = new Set<(reason: unknown) => void>();
  readonly #cleanUps: (() => unknown)[] = [];
  #closed: Promise<void> | undefined;
  #cleanedUp = false;
  #stopped: { reason: unknown } | undefined;

  /** It stops when any of the signals aborts, or its parent stops. */
  constructor(signals: readonly AbortSignal[], parent?: Scope) {
    if (parent) this.defer(parent.onStop((reason) => this.stop(reason)));
    for (const signal of signals) {
      const abort = (): void => this.stop(aborted(signal.reason));
      if (signal.aborted) abort();
      signal.addEventListener("abort", abort);
      this.defer(() => signal.removeEventListener("abort", abort));
    }
  }

  get elapsedMs(): number {
    return Math.round(performance.now() - this.#started);
  }

  /** Runs at the close, however the work ended; the last one deferred runs first. */
  defer(cleanUp: () => unknown): void {
    if (this.#cleanedUp) void cleanUp();
    else this.#cleanUps.push(cleanUp);
  }

  stop(reason: unknown): void {
    this.#stopped ??= { reason };
    for (const listener of this.#onStop) listener(this.#stopped.reason);
    this.#onStop.clear();
  }

  close(): Promise<void> {
    this.#closed ??= this.#cleanUp();
    return this.#closed;
  }

  async #cleanUp(): Promise<void> {
    this.stop(new Xlr8Error("ABORTED", "The cursor was closed"));
    for (let cleanUp = this.#cleanUps.pop(); cleanUp; cleanUp = this.#cleanUps.pop()) await cleanUp();
    this.#cleanedUp = true;
  }

  throwIfStopped(): void {
    if (this.#stopped) throw this.#stopped.reason;
  }

  /** Gives the function that removes the listener again. */
  onStop(listener: (reason: unknown) => void): () => void {
    if (this.#stopped) listener(this.#stopped.reason);
    else this.#onStop.add(listener);
    return () => this.#onStop.delete(listener);
  }

  /** Waits for the promise, but no longer than until the scope stops. */
  until<T>(promise: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const forget = this.onStop(reject);
      promise.then(resolve, reject).finally(forget);
    });
  }
}
