/** Puts an export's jobs on the queue, and collects what workers made of them. BullMQ does all the scheduling. */

import { setTimeout as sleep } from "node:timers/promises";
import type { JobType, Queue } from "bullmq";
import { Xlr8Error } from "../errors.js";
import type { Job } from "../output/dataset/chunk.js";
import type { Cluster, Dispatch } from "../output/dataset/cluster.js";
import { digestOf } from "../output/dataset/manifest.js";
import { describeRange } from "../output/dataset/time-range.js";
import type { Folder } from "../stores/folder.js";
import type { Scope } from "../util/scope.js";
import { digestOfSpec, encodeSpec } from "./export-spec.js";
import { type Connection, declinesKey, failureOf, type JobData, type JobResult } from "./queue.js";

type Warn = (message: string) => void;

const DEFAULT_READS = 8;
const JOBS_PER_ADD = 100;
const FIRST_BACKOFF_MS = 500;
const IDLE_WARNING_MS = 10_000;
/** For the jobs of a coordinator that never comes back. */
const KEEP = { age: 7 * 86_400 };
const ENDED: JobType[] = ["completed", "failed"];
const UNENDED: JobType[] = ["active", "waiting", "delayed"];

/** Where workers say why they cannot do an export, and those whose reason has been passed on. */
interface Declines {
  readonly key: string;
  readonly told: Set<string>;
}

/** A look costs Redis time for each job, so a long queue is looked at less often. */
const pause = (jobs: number, scope: Scope): Promise<void> => scope.until(sleep(Math.min(20 + jobs, 500)));

export class Coordinator implements Cluster {
  readonly #queue: Queue<JobData, JobResult>;
  readonly #connection: Connection;
  readonly #attempts: number;
  readonly #reads: number | undefined;

  constructor(connection: Connection, attempts: number, reads: number | undefined) {
    this.#queue = new connection.bullmq.Queue(connection.name, { connection: connection.redis });
    // The call that meets a failure reports it.
    this.#queue.on("error", () => undefined);
    this.#connection = connection;
    this.#attempts = attempts;
    this.#reads = reads;
  }

  async close(): Promise<void> {
    await this.#queue.close();
    this.#connection.close();
  }

  settle(folder: Folder, scope: Scope, warn: Warn): Promise<void> {
    return this.#onQueue(async () => {
      const idle = idleWarning(warn);
      while ((await this.#withdraw(`${digestOf(folder.address)}-`)) > 0) {
        idle.check();
        await pause(100, scope);
      }
    });
  }

  open: Cluster["open"] = async (folder, run, setup) => {
    const order = encodeSpec(folder.address, run, setup);
    await this.#onQueue(async () => {
      const reads = this.#reads ?? (await this.#queue.getGlobalConcurrency()) ?? DEFAULT_READS;
      await this.#queue.setGlobalConcurrency(reads);
    });
    const prefix = `${digestOf(folder.address)}-${run}-`;
    const digest = digestOfSpec(order);
    const format = setup.task.keep || setup.origin?.request.time.inObjectIds ? 2 : 1;
    const declines = { key: declinesKey(this.#queue, digest), told: new Set<string>() };
    return {
      order: digest,
      run: async (jobs, done, scope, warn) => {
        try {
          await this.#add(prefix, { format, order }, jobs);
          await scope.until(this.#collect(prefix, declines, jobs, done, scope, warn));
        } catch (error) {
          if (this.#connection.redis.status === "ready") await this.#withdraw(prefix).catch(() => undefined);
          throw error;
        }
      },
    };
  };

  async #add(prefix: string, shared: Omit<JobData, "job">, jobs: readonly Job[]): Promise<void> {
    const backoff = { type: "exponential", delay: FIRST_BACKOFF_MS };
    const opts = { attempts: this.#attempts, backoff, removeOnComplete: KEEP, removeOnFail: KEEP, stackTraceLimit: 0 };
    for (let next = 0; next < jobs.length; next += JOBS_PER_ADD) {
      const some = jobs.slice(next, next + JOBS_PER_ADD).map((job) => ({
        name: "chunk",
        data: { ...shared, job },
        opts: { ...opts, jobId: prefix + job.number },
      }));
      await this.#onQueue(() => this.#queue.addBulk(some));
    }
  }

  /** Looks at the queue rather than listens to it, since events are lost with a connection. */
  async #collect(
    prefix: string,
    declines: Declines,
    ...[jobs, done, scope, warn]: Parameters<Dispatch["run"]>
  ): Promise<void> {
    const waiting = new Map(jobs.map((job) => [prefix + job.number, job]));
    const idle = idleWarning(warn);
    while (waiting.size > 0) {
      await pause(waiting.size, scope);
      // In this order, a job that ends between the two looks is seen twice rather than never.
      const unended = new Set(await this.#ids(UNENDED, prefix));
      const ended = new Set(await this.#ids(ENDED, prefix));
      await this.#warnOf(declines, warn);
      for (const [id, job] of waiting) {
        if (unended.has(id) && !ended.has(id)) continue;
        const { chunk, stats } = await this.#take(id, job);
        waiting.delete(id);
        done(job, chunk, stats);
        scope.throwIfStopped();
      }
      if (ended.size > 0 || (await this.#ids(["active"], "")).length > 0) idle.reset();
      idle.check();
    }
  }

  async #warnOf({ key, told }: Declines, warn: Warn): Promise<void> {
    const reports = await this.#onQueue(() => this.#connection.redis.hgetall(key));
    for (const [worker, report] of Object.entries(reports)) {
      if (!told.has(worker)) warn(report);
      told.add(worker);
    }
  }

  #take(id: string, { span }: Job): Promise<JobResult> {
    return this.#onQueue(async () => {
      const stored = await this.#queue.getJob(id);
      if (!stored) {
        const message =
          "A job has gone from the queue: Redis lost it, or another export to this folder took over. Run the export again";
        throw new Xlr8Error("EXPORT_FAILED", message);
      }
      await this.#queue.remove(id);
      if (stored.returnvalue) return stored.returnvalue;
      const cause = failureOf(stored.failedReason);
      // Not `attemptsStarted`, which also counts the times that it was handed back.
      const made = stored.attemptsMade + stored.stalledCounter;
      const tries = made > 1 ? ` after ${made} tries` : "";
      const why = /^job stalled/.test(cause.message) ? "its workers died or stopped answering" : cause.message;
      throw new Xlr8Error("EXPORT_FAILED", `The chunk of ${describeRange(span)} failed${tries}: ${why}`, { cause });
    });
  }

  /** Removes the jobs that no worker holds, and gives the number of the others. */
  async #withdraw(prefix: string): Promise<number> {
    const ids = await this.#ids([...UNENDED, ...ENDED], prefix);
    const removed = await Promise.all(ids.map((id) => this.#queue.remove(id)));
    return removed.filter((count) => count === 0).length;
  }

  async #ids(states: JobType[], prefix: string): Promise<string[]> {
    const ids = await this.#onQueue(() => this.#queue.getRanges(states, 0, -1));
    return ids.filter((id) => id.startsWith(prefix));
  }

  #onQueue<T>(work: () => Promise<T>): Promise<T> {
    return work().catch((error) => Promise.reject(this.#connection.failure(error)));
  }
}

/** Says once that no worker seems to be there. */
function idleWarning(warn: Warn): { reset(): void; check(): void } {
  let [since, said] = [Date.now(), false];
  return {
    reset: () => void (since = Date.now()),
    check() {
      if (said || Date.now() - since < IDLE_WARNING_MS) return;
      said = true;
      warn("Waiting for workers. Start them with: xlr8 worker --queue redis://… --uri mongodb://…");
    },
  };
}
