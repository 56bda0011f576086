/** DuckDB-WASM in a worker of its own. Rows cross as IPC bytes, since it carries another version of Arrow. */

import { type Remote, transfer } from "comlink";
import { messageOf, Xlr8Error } from "../../errors.js";
import type { DuckDbApi } from "../../runtime/duckdb-api.js";
import { createDuckDbHome } from "../../runtime/duckdb-home.js";
import { platform } from "../../runtime/platform.js";
import { Thread } from "../../runtime/thread.js";

/** DuckDB cannot sort in less. */
const LEAST_MEMORY_MB = 128;
const MOST_MEMORY_MB = 2048;

export class DuckDb {
  /** It has started, or failed to. */
  ready = false;
  readonly #thread = new Thread<DuckDbApi>("duckdb-worker");
  readonly #home = createDuckDbHome();
  readonly #opened: Promise<void>;

  constructor(memoryBytes: number) {
    const share = Math.max(LEAST_MEMORY_MB, Math.min(Math.floor(memoryBytes / 2 ** 21), MOST_MEMORY_MB));
    // With nowhere to spill to, a lower limit could only make a query fail that would have fitted.
    const memoryMb = platform.hasDisk ? share : MOST_MEMORY_MB;
    this.#opened = this.#home.then(({ home }) => this.#thread.call((api) => api.open(home, memoryMb)));
    this.#opened.catch(() => undefined).then(() => (this.ready = true));
  }

  insert(table: string, ipc: Uint8Array, create: boolean): Promise<void> {
    return this.#call((api) => api.insert(table, transfer(ipc, [ipc.buffer as ArrayBuffer]), create));
  }

  query(text: string, parameters: readonly unknown[] = []): Promise<Uint8Array> {
    return this.#call((api) => api.query(text, parameters));
  }

  startStream(text: string): Promise<void> {
    return this.#call((api) => api.startStream(text));
  }

  /** The next rows, as an IPC stream of their own. */
  readStream(): Promise<Uint8Array> {
    return this.#call((api) => api.readStream());
  }

  async close(): Promise<void> {
    await this.#thread.stop();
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
