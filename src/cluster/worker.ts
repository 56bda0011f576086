import type { Job } from "bullmq";
import type { MongoClient } from "mongodb";
import { invalid } from "../collection/options/invalid.js";
import { settingsOf } from "../collection/options/settings.js";
import { checked } from "../collection/options/table.js";
import type { Options } from "../collection/options/types.js";
import { clientFor } from "../collection/uri.js";
import { Xlr8Error } from "../errors.js";
import { totalOf } from "../output/dataset/manifest.js";
import { describeRange } from "../output/dataset/time-range.js";
import { folderAt, locationOf } from "../output/files.js";
import { type Duration, parseDuration } from "../query/duration.js";
import { warnOfUnknown } from "../runtime/unknown-options.js";
import { warn } from "../runtime/warn.js";
import type { S3Options } from "../stores/s3/config.js";
import { Decliner } from "./decline.js";
import { faultOf, Unfit } from "./fault.js";
import { JobRunner, type WorkerConfig } from "./job.js";
import { connect, failureText, type JobData, type JobResult, type QueueOptions } from "./queue.js";

const DEFAULT_CHUNKS = 2;
/** A chunk that has outlived more workers than this may be what kills them. */
const MAX_LOST_WORKERS = 3;

export interface WorkerOptions extends QueueOptions, Pick<Options, "workers" | "memoryLimitMb"> {
  /** The worker's own connection to the database: a URI, or a client, which is left open. */
  uri?: string;
  client?: MongoClient;
  /** In place of the `AWS_` variables. */
  s3?: S3Options;
  /** The folders and `s3://` prefixes in which it may write. By default, any that an export has claimed. */
  allow?: readonly string[];
  /** Chunks at once, which share `memoryLimitMb`. 2 by default. */
  concurrency?: number;
  /** How long a worker may be silent before its chunks go to others. 15 seconds by default. */
  lease?: Duration;
  onChunk?: (event: ChunkEvent) => void;
}

const KNOWN = [
  ...(["queue", "queueName", "uri", "client", "s3", "allow"] as const),
  ...(["concurrency", "workers", "memoryLimitMb", "lease", "onChunk"] as const),
];

export interface ChunkEvent {
  state: "started" | "done" | "failed";
  /** The chunk's share of the export, in words. */
  chunk: string;
  rows?: number;
  error?: string;
}

export interface QueueWorker {
  /** Takes no more chunks, and finishes those that it has. */
  close(): Promise<void>;
}

function clientOf({ uri, client }: WorkerOptions): MongoClient {
  if (client && uri === undefined) return client;
  if (client || typeof uri !== "string")
    throw new Xlr8Error("INVALID_OPTION", "A worker needs either a uri or a client");
  return clientFor(uri);
}

function configOfWorker(options: WorkerOptions, chunks: number): WorkerConfig {
  const { allow, s3, workers, memoryLimitMb } = options;
  if (allow !== undefined && !Array.isArray(allow)) throw invalid("allow", "a list of folders", allow);
  const settings = settingsOf({ workers, memoryLimitMb, cache: false });
  return {
    settings: { ...settings, memoryBytes: settings.memoryBytes / chunks },
    allowed: allow?.map((place) => folderAt(locationOf(place), s3).address),
    s3,
    client: clientOf(options),
  };
}

/** Runs exports' chunks from the queue until it is closed. It fails at once if it cannot reach MongoDB or Redis. */
export async function startWorker(options: WorkerOptions): Promise<QueueWorker> {
  warnOfUnknown("startWorker", options, KNOWN);
  const concurrency = checked("concurrency", options?.concurrency) ?? DEFAULT_CHUNKS;
  const lease = parseDuration(options?.lease ?? "15s", "lease", 500);
  const config = configOfWorker(options ?? {}, concurrency);
  const connection = await connect(options, true);
  const { bullmq, redis, name, failure, close: disconnect } = connection;
  const release = async (): Promise<void> => {
    disconnect();
    if (!options.client) await config.client.close();
  };
  await config.client
    .db("admin")
    .command({ ping: 1 })
    .catch((error) => release().then(() => Promise.reject(error)));

  const runner = new JobRunner(config);
  async function work(job: Job<JobData, JobResult>, token = "", signal?: AbortSignal): Promise<JobResult> {
    await decliner.screen(job, token);
    const chunk = describeRange(job.data?.job?.span ?? "all");
    // A worker that was thought dead must not put its older rows over those of the one that took its place.
    const checkLease = async (): Promise<void> => {
      if (!(await job.extendLock(token, lease))) throw new Xlr8Error("ABORTED", "The chunk has gone to another worker");
    };
    options.onChunk?.({ state: "started", chunk });
    try {
      const result = await runner.run(job.data, signal as AbortSignal, checkLease);
      decliner.succeeded(job);
      options.onChunk?.({ state: "done", chunk, rows: totalOf(result.chunk.files, "rows") });
      return result;
    } catch (error) {
      const text = failureText(error instanceof Unfit ? error.cause : error);
      options.onChunk?.({ state: "failed", chunk, error: text });
      const fault = faultOf(error);
      if (fault === "worker") return decliner.decline(job, token, text);
      throw fault === "job" ? new bullmq.UnrecoverableError(text) : new Error(text);
    }
  }
  // BullMQ passes a signal only to a function that declares three parameters.
  const worker = new bullmq.Worker<JobData, JobResult>(name, (job, token, signal) => work(job, token, signal), {
    connection: redis,
    concurrency,
    lockDuration: lease,
    stalledInterval: Math.ceil(lease / 3),
    maxStalledCount: MAX_LOST_WORKERS,
  });
  const decliner = new Decliner(connection, worker);
  worker.on("lockRenewalFailed", (ids) => {
    for (const id of ids) worker.cancelJob(id, "its lease ran out");
  });
  let lastWarning = "";
  worker.on("error", (error) => {
    const { message } = failure(error);
    if (message !== lastWarning) warn(message);
    lastWarning = message;
  });
  const close = async (): Promise<void> => {
    // With Redis gone no chunk can be reported, and BullMQ would wait for it to come back.
    const lost = redis.status !== "ready";
    if (lost) {
      worker.cancelAllJobs("its worker was closed");
      disconnect();
    }
    await worker
      .close(lost)
      .finally(() => decliner.close())
      .finally(release);
  };
  await worker.waitUntilReady().catch((error) => close().then(() => Promise.reject(failure(error))));
  return { close };
}
