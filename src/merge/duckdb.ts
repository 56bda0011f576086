/** DuckDB-WASM in a worker of its own. Rows cross as IPC bytes, since it carries another version of Arrow. */

import { type Remote, transfer } from "comlink";
import { messageOf, Xlr8Error } from "../errors.js";
import type { DuckDbApi } from "../runtime/duckdb-worker.js";
import { createTemporaryFolder } from "../runtime/temporary-folder.js";
import { Thread } from "../runtime/threads.js";

/** DuckDB cannot sort in less. */
const LEAST_MEMORY_MB = 128;

export class DuckDb {
  /** It has started, or failed to. */
  ready = false;
  readonly #thread = new Thread<DuckDbApi>("duckdb-worker");
  readonly #folder = createTemporaryFolder();
  readonly #opened: Promise<void>;

  constructor(memoryBytes: number) {
    const memoryMb = Math.max(LEAST_MEMORY_MB, Math.min(Math.floor(memoryBytes / 2 ** 21), 2048));
    this.#opened = this.#folder.then(({ path }) => this.#thread.call((api) => api.open(path, memoryMb)));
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
    await this.#folder.then((folder) => folder.remove()).catch(() => undefined);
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
