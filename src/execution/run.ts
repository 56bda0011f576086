import { Compute } from "../core/pool.js";
import { aborted, hasCode, messageOf, Xlr8Error } from "../errors.js";
import { budgetOf, type Settings } from "../planning/settings.js";
import { warn } from "../runtime/warn.js";
import type { Source } from "../sources/source.js";
import { Slots } from "../util/slots.js";

const MAX_RETRIES = 6;
const FIRST_BACKOFF_MS = 50;

export interface Stats {
  /** Rows in the result. */
  rows: number;
  /** Rows read from the source, and from the cache. A `limit` or `skip` applied here makes their sum exceed `rows`. */
  fetchedRows: number;
  cachedRows: number;
  fetchedBytes: number;
  /** Values stored as null under `onMismatch: "null"`. */
  mismatches: number;
  chunks: number;
  retries: number;
  /** Worker threads that took part. */
  workers: number;
  /** How cached rows were checked; null if there were none to check. */
  freshness: "change-stream" | "counts" | "trust" | null;
  /** Why the cache was not used, or why rows that it had were fetched again; null if neither is so. */
  cacheReason: string | null;
  /** The engine that merged sorted runs; null if nothing needed merging. */
  merge: "core" | "duckdb" | null;
  warnings: string[];
  elapsedMs: number;
}

/** What all parts of one run share: its limits, its counts, and its end. */
export class Context {
  readonly stats: Stats = {
    rows: 0,
    fetchedRows: 0,
    cachedRows: 0,
    fetchedBytes: 0,
    mismatches: 0,
    chunks: 0,
    retries: 0,
    workers: 0,
    freshness: null,
    cacheReason: null,
    merge: null,
    warnings: [],
    elapsedMs: 0,
  };
  readonly settings: Settings;
  readonly source: Source;
  readonly budget: ReturnType<typeof budgetOf>;
  readonly compute: Compute;
  /** Set by an export. Names its destination, if something is there. */
  replaces: (() => Promise<string | undefined>) | undefined;
  readonly #suspected: Set<string>;
  readonly #started = performance.now();
  readonly #onStop = new Set<(reason: unknown) => void>();
  readonly #cleanUps: (() => unknown)[] = [];
  readonly #requests = new Slots(() => Math.min(this.settings.concurrency, this.source.connections ?? Infinity));
  #closed: Promise<void> | undefined;
  #cleanedUp = false;
  #stopped: { reason: unknown } | undefined;

  /** With `whole`, this is one part of that run: it shares its workers, stops when it does, and leaves the source to it. */
  constructor(source: Source, settings: Settings, whole?: Context) {
    this.source = source;
    this.settings = settings;
    this.budget = budgetOf(settings);
    this.compute = whole?.compute ?? new Compute(settings.workers, settings.workersChosenHere);
    this.replaces = whole?.replaces;
    this.#suspected = whole ? whole.#suspected : new Set();
    if (whole) this.defer(whole.onStop((reason) => this.stop(reason)));
    else this.onStop(() => source.abandon?.());
    for (const signal of settings.signals) {
      const abort = (): void => this.stop(aborted(signal.reason));
      if (signal.aborted) abort();
      signal.addEventListener("abort", abort);
      this.defer(() => signal.removeEventListener("abort", abort));
    }
  }

  get elapsedMs(): number {
    return Math.round(performance.now() - this.#started);
  }

  warn = (message: string): void => {
    this.stats.warnings.push(message);
    warn(message);
  };

  /** Something that is probably a typo. It is a warning, unless the result would take the place of what is stored. */
  async suspect(fault: Xlr8Error): Promise<void> {
    const stored = await this.replaces?.();
    if (stored) throw new Xlr8Error(fault.code, `${fault.message.replace(/\.$/, "")}. ${stored} is left as it is`);
    if (!this.#suspected.has(fault.message)) this.warn(fault.message);
    this.#suspected.add(fault.message);
  }

  /** Runs when the run ends, however it ends; the last one deferred runs first. */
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
    this.stats.workers = this.compute.workersUsed;
    this.stats.elapsedMs = this.elapsedMs;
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

  /** Waits for the promise, but no longer than the run lasts. */
  until<T>(promise: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const forget = this.onStop(reject);
      promise.then(resolve, reject).finally(forget);
    });
  }

  /** Sends one request, once fewer than `concurrency` are in flight. */
  request<T>(send: () => Promise<T>): Promise<T> {
    return this.#requests.run(async () => {
      await this.source.connect?.();
      this.throwIfStopped();
      return send();
    });
  }

  /** Waits before another try, or throws if the error is for good or has come too often in a row. */
  async backOff(error: unknown, failures: number): Promise<void> {
    this.throwIfStopped();
    if (!this.source.isTransient(error)) throw error;
    if (failures > MAX_RETRIES) {
      const message = `The server failed ${failures} times in a row, last with: ${messageOf(error)}`;
      throw new Xlr8Error("RETRIES_EXHAUSTED", message, { cause: error });
    }
    this.stats.retries++;
    const wait = FIRST_BACKOFF_MS * 2 ** (failures - 1) * (0.75 + Math.random() / 2);
    let timer: ReturnType<typeof setTimeout> | undefined;
    await this.until(new Promise((resolve) => (timer = setTimeout(resolve, wait)))).finally(() => clearTimeout(timer));
  }

  /** A request that is safe to repeat. */
  async ask<T>(question: () => Promise<T>): Promise<T> {
    for (let failures = 1; ; failures++) {
      try {
        return await this.until(this.request(question));
      } catch (error) {
        await this.backOff(error, failures);
      }
    }
  }

  /** A question that the run can do without. If the fault is in the query itself, reading will meet it too. */
  tryAsk = <T>(question: () => Promise<T>): Promise<T | undefined> =>
    this.ask(question).catch((error) => {
      this.throwIfStopped();
      if (this.source.server?.isFatal(hasCode(error, "RETRIES_EXHAUSTED") ? error.cause : error)) throw error;
      return undefined;
    });
}
