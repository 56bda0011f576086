/** DuckDB-WASM in a worker of its own. Rows cross as IPC bytes, since it carries another version of Arrow. */

import { type Remote, transfer } from "comlink";
import { hasCode, messageOf, Xlr8Error } from "../../errors.js";
import type { DuckDbApi } from "../../runtime/duckdb-api.js";
import { createDuckDbHome } from "../../runtime/duckdb-home.js";
import { platform } from "../../runtime/platform.js";
import { Thread } from "../../runtime/thread.js";
import { whenIdle } from "../../runtime/timers.js";

/** DuckDB cannot sort in less. */
const LEAST_MEMORY_MB = 128;
const MOST_MEMORY_MB = 2048;
/** Faults of a statement, after which DuckDB itself is sound. */
const ORDINARY_ERROR = /^(Parser|Binder|Catalog|Conversion|Invalid Input|Out of Range|Permission) Error/;

/** The one worker that waits for another query, with an empty database. */
let idle: { thread: Thread<DuckDbApi>; cancelStop(): void } | undefined;

function takeIdle(): Thread<DuckDbApi> | undefined {
  const taken = idle;
  idle = undefined;
  taken?.cancelStop();
  return taken?.thread.alive ? taken.thread : undefined;
}

function keepIdle(thread: Thread<DuckDbApi>): void {
  void takeIdle()?.stop();
  // WASM memory never shrinks, so stopping the worker is the only way to give it back.
  idle = { thread, cancelStop: whenIdle(() => takeIdle()?.stop(), platform.duckDbIdleMs) };
}

export class DuckDb {
  /** It has started, or failed to. */
  ready = false;
  readonly #thread: Thread<DuckDbApi>;
  readonly #home: ReturnType<typeof createDuckDbHome>;
  readonly #opened: Promise<void>;
  #reusable = false;

  /** A sort's keys go to a file, and SQL's rows stay in memory, where they are inserted twice as fast. */
  constructor(memoryBytes: number, use: "sort" | "sql") {
    this.#thread = (use === "sql" && takeIdle()) || new Thread<DuckDbApi>("duckdb-worker");
    this.#home = createDuckDbHome();
    const share = Math.max(LEAST_MEMORY_MB, Math.min(Math.floor(memoryBytes / 2 ** 21), MOST_MEMORY_MB));
    // With nowhere to spill to, a lower limit could only make a query fail that would have fitted.
    const memoryMb = platform.hasDisk ? share : MOST_MEMORY_MB;
    this.#opened = this.#home.then(({ home }) => this.#thread.call((api) => api.open(home, memoryMb, use === "sort")));
    this.#opened.catch(() => undefined).then(() => (this.ready = true));
  }

  insert(table: string, ipc: Uint8Array, create: boolean): Promise<void> {
    return this.#call((api) => api.insert(table, transfer(ipc, [ipc.buffer as ArrayBuffer]), create));
  }

  query(text: string, parameters: readonly unknown[] = []): Promise<Uint8Array> {
    return this.#call((api) => api.query(text, parameters));
  }

  explain(text: string, parameters: readonly unknown[]): Promise<Uint8Array> {
    return this.#call((api) => api.explain(text, parameters));
  }

  /** The last query of this database. If it ends before `close`, the worker may serve another. */
  async lastQuery(text: string, parameters: readonly unknown[]): Promise<Uint8Array> {
    try {
      const result = await this.query(text, parameters);
      this.#reusable = true;
      return result;
    } catch (error) {
      this.#reusable = hasCode(error, "SQL") && ORDINARY_ERROR.test(messageOf(error.cause));
      throw error;
    }
  }

  startStream(text: string): Promise<void> {
    return this.#call((api) => api.startStream(text));
  }

  /** The next rows, as an IPC stream of their own. */
  readStream(): Promise<Uint8Array> {
    return this.#call((api) => api.readStream());
  }

  async close(): Promise<void> {
    const renew = async (): Promise<boolean> => {
      const { home } = await this.#home;
      return this.#thread.call((api) => api.renew(home));
    };
    if (this.#reusable && (await renew().catch(() => false))) keepIdle(this.#thread);
    else await this.#thread.stop();
    // A browser has nothing to remove, and may still be downloading DuckDB.
    if (platform.hasDisk) await this.#home.then(({ remove }) => remove()).catch(() => undefined);
  }

  async #call<T>(send: (api: Remote<DuckDbApi>) => Promise<T>): Promise<T> {
    try {
      await this.#opened;
      return await this.#thread.call(send);
    } catch (cause) {
      throw cause instanceof Xlr8Error ? cause : new Xlr8Error("SQL", `DuckDB: ${messageOf(cause)}`, { cause });
    }
  }
}
