/** BullMQ and its Redis, which are loaded only when a queue is used. */

import { isIP } from "node:net";
import type { QueueBase } from "bullmq";
import type { Redis, RedisOptions } from "ioredis";
import { withoutSecrets } from "../collection/uri.js";
import { type ErrorCode, messageOf, Xlr8Error } from "../errors.js";
import type { Stats } from "../execution/stats.js";
import type { Job } from "../output/dataset/chunk.js";
import type { ChunkRecord } from "../output/dataset/manifest.js";

/** A worker refuses any other. Format 2 has what a worker of format 1 would pass over: `keep`, and time in ObjectIds. */
export const JOB_FORMATS = [1, 2];
/** Well over the ten seconds for which a worker asks Redis to wait for a job. */
const SILENCE_MS = 30_000;

export interface QueueOptions {
  /** A `redis://` or `rediss://` address. */
  queue: string;
  /** Keeps apart the workers of different databases on one Redis. `xlr8` by default. */
  queueName?: string;
}

export interface JobData {
  readonly format: number;
  /** What all of the export's jobs share, as `encodeSpec` gives it. */
  readonly order: string;
  readonly job: Job;
}

export interface JobResult {
  readonly chunk: ChunkRecord;
  readonly stats: Stats;
}

/** A hash in which each worker that cannot do an export says why. `order` is the digest of the export's spec. */
export const declinesKey = (queue: QueueBase, order: string): string => queue.toKey(`declines:${order}`);

/** BullMQ keeps only an error's message, so the code goes in there. */
export function failureText(error: unknown): string {
  return withoutSecrets(error instanceof Xlr8Error ? `${error.code}: ${error.message}` : messageOf(error));
}

export function failureOf(text: string): Error {
  const [, code, message = ""] = /^([A-Z_]+): (.*)$/s.exec(text) ?? [];
  return code ? new Xlr8Error(code as ErrorCode, message) : new Error(text);
}

async function load() {
  try {
    return await Promise.all([import("bullmq"), import("ioredis")]);
  } catch (cause) {
    if (!/MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown }).code))) throw cause;
    const message = "A queue needs two packages that are not installed with xlr8-wasm. Run: npm install bullmq ioredis";
    throw new Xlr8Error("MISSING_DEPENDENCY", message, { cause });
  }
}

export interface Connection {
  readonly bullmq: typeof import("bullmq");
  readonly redis: Redis;
  readonly name: string;
  /** Names Redis in a failure that is not one of ours. */
  failure(error: unknown): Xlr8Error;
  close(): void;
}

/** ioredis decodes the user and password, and would throw a bare URIError. */
function isAddress(queue: unknown): boolean {
  try {
    const { username, password } = new URL(queue as string);
    for (const part of [username, password]) decodeURIComponent(part);
  } catch {
    return false;
  }
  return typeof queue === "string" && /^rediss?:\/\//.test(queue);
}

function redisOptions(queue: string, patient: boolean): RedisOptions {
  const { protocol, hostname } = new URL(queue);
  return {
    lazyConnect: true,
    // A count of retries would bound neither a silent connection nor a command that was under way when one was lost.
    maxRetriesPerRequest: null,
    ...(patient ? { socketTimeout: SILENCE_MS } : { commandTimeout: SILENCE_MS }),
    // After a failover the old primary keeps its connections, and refuses their writes.
    reconnectOnError: ({ message }) => message.includes("READONLY"),
    // Node names no host in the handshake unless told to, and hosted services route by it.
    ...(protocol === "rediss:" && !isIP(hostname.replace(/^\[|\]$/g, "")) && { tls: { servername: hostname } }),
  };
}

/** Fails at once if Redis cannot be reached. Later, a lost connection is made again: for ever where `patient`. */
export async function connect({ queue, queueName = "xlr8" }: QueueOptions, patient: boolean): Promise<Connection> {
  if (!isAddress(queue))
    throw new Xlr8Error(
      "INVALID_OPTION",
      "queue must be a redis:// or rediss:// address, with its password percent-encoded",
    );
  if (typeof queueName !== "string" || !/^[\w.{}-]+$/.test(queueName))
    throw new Xlr8Error("INVALID_OPTION", "queueName may have only letters, digits and . _ - { }");
  const [bullmq, ioredis] = await load();
  const failure = (error: unknown): Xlr8Error => {
    if (error instanceof Xlr8Error) return error;
    // The cause is left out: ioredis attaches the command that failed, which may be the one with the password.
    const code = /^(WRONGPASS|NOAUTH|NOPERM)/.test(messageOf(error)) ? "UNAUTHORIZED" : "IO";
    return new Xlr8Error(code, `The queue at ${withoutSecrets(queue)} failed: ${messageOf(error)}`);
  };
  let closed = false;
  // The connections that BullMQ makes from this one share its options, and so stop trying with it.
  const retryStrategy = (tries: number): number | null => (closed ? null : Math.min(200 * tries, 2000));
  const redis = new ioredis.Redis(queue, { ...redisOptions(queue, patient), retryStrategy });
  const close = (): void => {
    closed = true;
    redis.disconnect();
  };
  let first: unknown;
  redis.on("error", (error) => (first ??= error));
  try {
    await redis.connect();
    if (first) throw first;
  } catch (error) {
    close();
    throw failure(first ?? error);
  }
  return { bullmq, redis, name: queueName, failure, close };
}
