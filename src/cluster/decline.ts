/**
 * What a worker does with the jobs of an export that it cannot do: hands them back, at no cost in attempts, and rests.
 *
 * A job goes back to the head of the queue, so any other worker takes it as soon as it has room. If none does, and none
 * is busy, there is no other, and the job is failed. Workers decide that, since the coordinator may be gone.
 */

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { Job, Queue, Worker } from "bullmq";
import { warn } from "../runtime/warn.js";
import { setRecent } from "../util/recent.js";
import { digestOfSpec } from "./export-spec.js";
import { type Connection, declinesKey, failureOf, type JobData, type JobResult } from "./queue.js";

type QueuedJob = Job<JobData, JobResult>;

const REST_MS = 1000;
/** It doubles, since a try may cost a login or hold a job for as long as the driver looks for a server. */
const FIRST_RETRY_MS = 5000;
/** Time for other workers to start, or for a server to come back. */
const PATIENCE_MS = 30_000;
/** A job may have been with another worker between two hand-backs, so time alone proves nothing. */
const LEAST_HAND_BACKS = 4;
const REPORT_SECONDS = 3600;
const EXPORTS_KEPT = 100;

interface Declined {
  /** As `failureText` gives it. */
  reason: string;
  failures: number;
  retryAt: number;
  /** One of its jobs has been failed, and so has the export. */
  abandoned: boolean;
  /** By id, the jobs that have been handed back since another was last seen to be under way. */
  readonly untaken: Map<string | undefined, { readonly since: number; handBacks: number }>;
}

const exportOf = (job: QueuedJob): string => digestOfSpec(String(job.data?.order));

export class Decliner {
  readonly #connection: Connection;
  readonly #worker: Worker<JobData, JobResult>;
  readonly #queue: Queue<JobData, JobResult>;
  readonly #id = randomUUID();
  readonly #name = `${hostname()}, process ${process.pid}`;
  readonly #exports = new Map<string, Declined>();
  /** The jobs that were active at the last look, each with the time at which it was taken. */
  #active = new Set<string>();
  #look: Promise<boolean> | undefined;
  #rest: ReturnType<typeof setTimeout> | undefined;

  constructor(connection: Connection, worker: Worker<JobData, JobResult>) {
    this.#connection = connection;
    this.#worker = worker;
    this.#queue = new connection.bullmq.Queue(connection.name, { connection: connection.redis, skipMetasUpdate: true });
    // The worker reports these.
    this.#queue.on("error", () => undefined);
  }

  async close(): Promise<void> {
    clearTimeout(this.#rest);
    await this.#queue.close();
  }

  /** Throws, having handed the job back or failed it, unless it is time to try its export. */
  async screen(job: QueuedJob, token: string): Promise<void> {
    const declined = this.#exports.size > 0 && this.#exports.get(exportOf(job));
    if (!declined) return;
    if (declined.abandoned) throw this.#finalError(declined);
    if (performance.now() < declined.retryAt) await this.#handBack(job, token, declined, false);
  }

  succeeded(job: QueuedJob): void {
    if (this.#exports.size > 0) this.#exports.delete(exportOf(job));
  }

  /** For a job that was tried. It says why, here and to the coordinator. */
  async decline(job: QueuedJob, token: string, reason: string): Promise<never> {
    const order = exportOf(job);
    const known = this.#exports.get(order);
    const declined = known ?? { reason, failures: 0, retryAt: 0, abandoned: false, untaken: new Map() };
    setRecent(this.#exports, order, declined, EXPORTS_KEPT);
    declined.reason = reason;
    // Jobs that were tried side by side count as one failure.
    if (performance.now() >= declined.retryAt)
      declined.retryAt = performance.now() + FIRST_RETRY_MS * 2 ** declined.failures++;

    const { message } = failureOf(reason);
    if (!known) warn(`This worker leaves an export's chunks to others: ${message}`);
    const { redis } = this.#connection;
    const key = declinesKey(this.#queue, order);
    const report = `The worker on ${this.#name} leaves its chunks to others: ${message}`;
    await Promise.all([redis.hset(key, this.#id, report), redis.expire(key, REPORT_SECONDS)]);
    return this.#handBack(job, token, declined, true);
  }

  async #handBack(job: QueuedJob, token: string, declined: Declined, wasTried: boolean): Promise<never> {
    // Else this worker would be the first to take the job again.
    await this.#worker.pause(true);
    try {
      // Jobs that are handed back together share one look, so that looks are a rest apart.
      this.#look ??= this.#isAnyUnderWay();
      if (await this.#look) declined.untaken.clear();
      const untaken = declined.untaken.get(job.id) ?? { since: performance.now(), handBacks: 0 };
      declined.untaken.set(job.id, untaken);
      if (++untaken.handBacks > LEAST_HAND_BACKS && performance.now() - untaken.since >= PATIENCE_MS) {
        // The fault may have been mended, so only a try can fail the export.
        declined.retryAt = 0;
        declined.abandoned ||= wasTried;
      }
      if (declined.abandoned) throw this.#finalError(declined);
      await job.moveToWait(token);
      throw new this.#connection.bullmq.WaitingError();
    } finally {
      this.#resumeAfterRest();
    }
  }

  /** Whether a job has stayed in one worker's hands since the last look, which one that is handed back does not. */
  async #isAnyUnderWay(): Promise<boolean> {
    const before = this.#active;
    this.#active = new Set((await this.#queue.getActive()).map((job) => `${job?.id} ${job?.processedOn}`));
    return [...this.#active].some((taken) => before.has(taken));
  }

  #resumeAfterRest(): void {
    clearTimeout(this.#rest);
    if (this.#worker.closing) return;
    this.#rest = setTimeout(() => {
      this.#look = undefined;
      void this.#worker.resume();
    }, REST_MS);
  }

  #finalError({ reason }: Declined): Error {
    return new this.#connection.bullmq.UnrecoverableError(`${reason} (on ${this.#name}; no other worker took it)`);
  }
}
