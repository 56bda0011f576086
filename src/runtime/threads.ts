import { availableParallelism } from "node:os";
import { parentPort, Worker } from "node:worker_threads";
import { expose, type Remote, wrap } from "comlink";
import endpoint from "comlink/dist/esm/node-adapter.mjs";
import { messageOf, Xlr8Error } from "../errors.js";

export const cores: number = availableParallelism();

export function serve(api: object): void {
  if (parentPort) expose(api, endpoint(parentPort));
}

/** A worker behind comlink. Calls to it fail, rather than hang, if it dies; and it keeps the process alive only while called. */
export class Thread<Api> {
  readonly #worker: Worker;
  readonly #api: Remote<Api>;
  readonly #waiting = new Set<(error: Xlr8Error) => void>();
  #death: Xlr8Error | undefined;

  constructor(script: "worker" | "duckdb-worker") {
    // Flags such as --input-type are about the main script, and would stop a worker from starting.
    this.#worker = new Worker(new URL(`./${script}.js`, import.meta.url), { execArgv: [] });
    this.#api = wrap<Api>(endpoint(this.#worker));
    this.#worker.on("error", (cause) => this.#die(messageOf(cause), cause));
    this.#worker.on("exit", (code) => this.#die(`it exited with code ${code}`));
    this.#worker.unref();
  }

  get alive(): boolean {
    return this.#death === undefined;
  }

  get calls(): number {
    return this.#waiting.size;
  }

  call<T>(send: (api: Remote<Api>) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.#death) throw this.#death;
      const sent = send(this.#api);
      this.#waiting.add(reject);
      this.#worker.ref();
      sent
        .finally(() => {
          this.#waiting.delete(reject);
          if (this.#waiting.size === 0 && this.alive) this.#worker.unref();
        })
        .then(resolve, reject);
    });
  }

  async stop(): Promise<void> {
    this.#die("it was stopped");
    await this.#worker.terminate();
  }

  #die(why: string, cause?: unknown): void {
    this.#death ??= new Xlr8Error("WORKER_DIED", `A worker died: ${why}`, { cause });
    for (const reject of this.#waiting) reject(this.#death);
    this.#waiting.clear();
  }
}

/** A timer that does not keep the process alive. */
export function whenIdle(action: () => void, milliseconds: number): () => void {
  const timer = setTimeout(action, milliseconds).unref();
  return () => clearTimeout(timer);
}
