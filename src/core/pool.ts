/** The process's compute workers. They start when first needed, are shared by all queries, and stop when idle. */

import { transfer } from "comlink";
import { hasCode } from "../errors.js";
import { platform } from "../runtime/platform.js";
import { Thread } from "../runtime/thread.js";
import { whenIdle } from "../runtime/timers.js";
import { coreModule } from "../runtime/wasm.js";
import { type Failure, toError } from "./failure.js";
import { Inbox } from "./inbox.js";
import { runLocally } from "./local.js";
import type { Reply, TaskName, Tasks } from "./protocol.js";
import type { Answer, WorkerApi } from "./worker.js";

const MAX_TASK_ATTEMPTS = 3;

/** A worker takes about as long to start as this much BSON takes to convert a few times over. */
export const LOCAL_BYTES = 1 << 20;

export type Run = <Name extends TaskName>(
  name: Name,
  job: Tasks[Name][0],
  buffers?: Uint8Array[],
) => Promise<Reply<Name>>;

/** Tasks that build on one another, and so must all run in one place. */
export interface Session {
  readonly id: number;
  readonly run: Run;
  close(): Promise<void>;
}

class PooledWorker {
  readonly thread = new Thread<WorkerApi>("worker");
  /** One for the task at hand and one for the next, so that the worker never waits. */
  readonly #inboxes = [new Inbox(), new Inbox()];
  readonly #waiting: ((inbox: Inbox) => void)[] = [];
  #users = 0;
  #cancelStop: (() => void) | undefined;

  constructor(module: WebAssembly.Module) {
    this.thread.call((api) => api.start(module)).catch(() => this.thread.stop());
  }

  get load(): number {
    return this.#users;
  }

  /** Keeps the worker from stopping until the function that it returns is called. */
  use(): () => void {
    this.#users++;
    this.#cancelStop?.();
    return () => {
      // WASM memory never shrinks, so stopping a worker is the only way to give it back.
      if (--this.#users === 0) this.#cancelStop = whenIdle(() => this.thread.stop(), platform.idleMs);
    };
  }

  run: Run = async (name, job, buffers = []) => {
    const done = this.use();
    const inbox = this.#inboxes.pop() ?? (await new Promise<Inbox>((resolve) => this.#waiting.push(resolve)));
    try {
      // The originals stay here: the driver keeps views into its replies, and a task may have to be sent again.
      const [copies, moved] = inbox.fill(buffers);
      const reply = await this.thread.call<Answer | Failure>((api) => api.run(name, job, transfer(copies, moved)));
      if (!("code" in reply)) {
        inbox.memory = reply.spent ?? inbox.memory;
        return { report: reply.report, buffers: reply.buffers } as Reply<typeof name>;
      }
      // After a trap the core's memory cannot be trusted.
      if (reply.code === "INTERNAL") void this.thread.stop();
      throw toError(reply);
    } finally {
      const next = this.#waiting.shift();
      if (next) next(inbox);
      else this.#inboxes.push(inbox);
      done();
    }
  };
}

let workers: PooledWorker[] = [];
let nextSessionId = 0;

function leastBusy(limit: number): PooledWorker {
  workers = workers.filter((worker) => worker.thread.alive);
  const [best] = workers.slice(0, limit).sort((a, b) => a.load - b.load);
  if (best && (best.load === 0 || workers.length >= limit)) return best;
  const started = new PooledWorker(coreModule());
  workers.push(started);
  return started;
}

const runHere: Run = async (name, job, buffers = []) => runLocally(name, job, buffers);

/** Cloudflare drops a request whose client has gone without telling it, and its sessions would stay in the core. */
const abandoned = globalThis.FinalizationRegistry && new FinalizationRegistry<() => unknown>((release) => release());

function releaseOnce(id: number, run: Run, done: (() => void) | undefined): () => Promise<void> {
  let released: Promise<void> | undefined;
  return () => (released ??= run("release", { id }).then(done, done));
}

/** One query's way to the core. */
export class Compute {
  readonly #used = new Set<PooledWorker>();
  readonly #limit: number;
  #localBytesLeft: number;

  /** With `smallLocally`, the first megabyte is converted here, so that a small result starts no worker. */
  constructor(limit: number, smallLocally: boolean) {
    this.#limit = limit;
    this.#localBytesLeft = smallLocally ? LOCAL_BYTES : -1;
  }

  get workersUsed(): number {
    return this.#used.size;
  }

  /** `weight` is the work's size in bytes of BSON. A task whose worker dies goes to another. */
  async run<Name extends TaskName>(
    name: Name,
    job: Tasks[Name][0],
    buffers: Uint8Array[],
    weight: number,
  ): Promise<Reply<Name>> {
    for (let attempt = 1; ; attempt++) {
      try {
        const worker = this.#pick(weight);
        this.#localBytesLeft -= weight;
        return await (worker?.run ?? runHere)(name, job, buffers);
      } catch (error) {
        if (!hasCode(error, "WORKER_DIED") || attempt === MAX_TASK_ATTEMPTS) throw error;
      }
    }
  }

  open(weight: number): Session {
    const id = nextSessionId++;
    const worker = this.#pick(weight > LOCAL_BYTES ? weight : 0);
    const run = worker?.run ?? runHere;
    const release = releaseOnce(id, run, worker?.use());
    const close = (): Promise<void> => release();
    abandoned?.register(close, release);
    return { id, run, close };
  }

  #pick(weight: number): PooledWorker | undefined {
    if (this.#limit === 0 || weight <= this.#localBytesLeft) return undefined;
    const worker = leastBusy(this.#limit);
    this.#used.add(worker);
    return worker;
  }
}
