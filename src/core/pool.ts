/** The process's compute workers. They start when first needed, are shared by all queries, and stop when idle. */

import { transfer } from "comlink";
import { hasCode } from "../errors.js";
import { platform } from "../runtime/platform.js";
import { Thread } from "../runtime/thread.js";
import { whenIdle } from "../runtime/timers.js";
import { coreModule, prepareCore } from "../runtime/wasm.js";
import { Slots } from "../util/slots.js";
import { type Failure, toError } from "./failure.js";
import { Inbox } from "./inbox.js";
import { runLocally } from "./local.js";
import type { Reply, TaskName, Tasks } from "./protocol.js";
import type { Answer, WorkerApi } from "./worker.js";

const MAX_DEATHS = 3;

/** A worker takes about as long to start as this much BSON takes to convert a few times over. */
export const LOCAL_BYTES = 1 << 20;

/** About one page. */
const WORKER_BYTES = 8 << 20;

export type RunTask = <Name extends TaskName>(
  name: Name,
  params: Tasks[Name][0],
  buffers?: Uint8Array[],
  /** A worker may enqueue all buffers of the reply but for this many at the end. */
  leaveOpen?: number,
) => Promise<Reply<Name>>;

/** Tasks that build on one another, and so must all run in one place. */
export interface Session {
  readonly id: number;
  readonly run: RunTask;
  close(): Promise<void>;
}

let workersStarted = 0;

class PooledWorker {
  readonly number = workersStarted++;
  readonly thread = new Thread<WorkerApi>("worker");
  /** One for the task at hand and one for the next, so that the worker never waits. */
  readonly #slots = new Slots(() => 2);
  readonly #inboxes: Inbox[] = [];
  #users = 0;
  #cancelStop: (() => void) | undefined;

  readonly #started = prepareCore().then(() => {
    const module = coreModule();
    this.thread.call((api) => api.start(module)).catch(() => this.thread.stop());
  });

  constructor() {
    this.#started.catch(() => this.thread.stop());
    // It may never be given a task, and must stop all the same.
    this.use()();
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

  run: RunTask = (...task) => this.#slots.run(() => this.#send(...task)).finally(this.use());

  #send: RunTask = async (name, params, buffers = [], leaveOpen = Infinity) => {
    const inbox = this.#inboxes.pop() ?? new Inbox();
    try {
      await this.#started;
      // The originals stay here: the driver keeps views into its replies, and a task may have to be sent again.
      const [copies, moved] = inbox.fill(buffers);
      const reply = await this.thread.call<Answer | Failure>((api) =>
        api.run(name, params, transfer(copies, moved), leaveOpen),
      );
      if (!("code" in reply)) {
        const { spent, ...rest } = reply;
        inbox.memory = spent ?? inbox.memory;
        return rest as Reply<typeof name>;
      }
      // After a trap the core's memory cannot be trusted.
      if (reply.code === "INTERNAL") void this.thread.stop();
      throw toError(reply);
    } finally {
      this.#inboxes.push(inbox);
    }
  };
}

let workers: PooledWorker[] = [];
let nextSessionId = 0;

function leastBusy(limit: number): PooledWorker {
  workers = workers.filter((worker) => worker.thread.alive);
  const [best] = workers.slice(0, limit).sort((a, b) => a.load - b.load);
  if (best && (best.load === 0 || workers.length >= limit)) return best;
  const started = new PooledWorker();
  workers.push(started);
  return started;
}

/** Starts the workers that this much BSON will need, so that they are ready when it comes. */
export function startWorkersFor(bytes: number, limit: number): void {
  workers = workers.filter((worker) => worker.thread.alive);
  while (workers.length < Math.min(limit, Math.floor(bytes / WORKER_BYTES))) workers.push(new PooledWorker());
}

const runHere: RunTask = async (name, params, buffers = []) => runLocally(name, params, buffers);

/** Cloudflare drops a request whose client has gone without telling it, and its sessions would stay in the core. */
const abandoned = globalThis.FinalizationRegistry && new FinalizationRegistry<() => unknown>((release) => release());

function releaseOnce(id: number, run: RunTask, done: (() => void) | undefined): () => Promise<void> {
  let released: Promise<void> | undefined;
  return () => (released ??= run("release", { id }).then(done, done));
}

/** Runs one query's tasks, on the calling thread or on a worker. */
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
    params: Tasks[Name][0],
    buffers: Uint8Array[],
    weight: number,
    leaveOpen?: number,
  ): Promise<Reply<Name>> {
    for (let deaths = 0, startedAtLastDeath = 0; ; ) {
      const worker = this.#pick(weight);
      this.#localBytesLeft -= weight;
      try {
        return await (worker?.run ?? runHere)(name, params, buffers, leaveOpen);
      } catch (error) {
        if (!worker || !hasCode(error, "WORKER_DIED")) throw error;
        // Workers that are killed together are found dead one by one, which counts as one death.
        if (worker.number < startedAtLastDeath) continue;
        if (++deaths === MAX_DEATHS) throw error;
        startedAtLastDeath = workersStarted;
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
