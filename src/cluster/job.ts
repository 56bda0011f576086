/** What a worker does with a job: checks that it may, then runs the chunk function. */

import { resolve, sep } from "node:path";
import type { Collection, MongoClient } from "mongodb";
import { hasCode, Xlr8Error } from "../errors.js";
import { Run } from "../execution/run.js";
import { exportChunk } from "../output/dataset/chunk.js";
import { holdsClaim } from "../output/dataset/claim.js";
import { runInPlace } from "../output/dataset/writing.js";
import { folderAt } from "../output/files.js";
import type { Settings } from "../planning/settings.js";
import type { SourceClient } from "../sources/client.js";
import { DriverSource } from "../sources/driver/source.js";
import { isS3, type S3Options } from "../stores/s3/config.js";
import { decodeSpec, digestOfSpec, type ExportSpec } from "./export-spec.js";
import { Unfit } from "./fault.js";
import { JOB_FORMATS, type JobData, type JobResult } from "./queue.js";

/** Longer than any chunk. With one request at a time, cutting it further would only cost the server counts. */
const UNCUT_MS = 2 ** 52;

export interface WorkerConfig {
  readonly client: MongoClient;
  readonly settings: Settings;
  readonly s3: S3Options | undefined;
  /** The addresses of the folders in and under which it may write; undefined for any. */
  readonly allowed: readonly string[] | undefined;
}

function isWithin(address: string, root: string): boolean {
  const [path, mark] = isS3(address) ? [address, "/"] : [resolve(address), sep];
  return path === root || path.startsWith(root.endsWith(mark) ? root : root + mark);
}

function collectionOf({ namespace }: ExportSpec, client: MongoClient): Collection {
  const dot = namespace.indexOf(".");
  return client.db(namespace.slice(0, dot)).collection(namespace.slice(dot + 1));
}

/** On another server the query would give other rows, or none, and no error. */
async function checkSameCollection(
  order: ExportSpec,
  client: MongoClient,
  source: DriverSource,
  requests: SourceClient,
): Promise<void> {
  const { uuid } = await requests.ask(() => source.server.inspect());
  if (order.uuid === undefined || (uuid !== undefined && (!uuid || !order.uuid || uuid === order.uuid))) return;
  // A collection is not listed to a user who may not read it. This reads nothing, and fails for such a user.
  const { dbName, collectionName, readPreference } = collectionOf(order, client);
  const probe = { find: collectionName, batchSize: 0, singleBatch: true };
  await requests.ask(() => client.db(dbName).command(probe, { readPreference }));
  const message = `A worker's server does not have the ${order.namespace} that the export was planned on. Check its URI`;
  throw new Xlr8Error("EXPORT_FAILED", message);
}

function specOf(data: JobData, { allowed }: WorkerConfig): ExportSpec {
  if (!JOB_FORMATS.includes(data?.format))
    throw new Xlr8Error("UNSUPPORTED", "A worker does not know this job's format. Run one release on all machines");
  const order = decodeSpec(data.order);
  if (allowed && !allowed.some((root) => isWithin(order.folder, root)))
    throw new Xlr8Error("UNAUTHORIZED", `A worker is not allowed to write to ${order.folder}`);
  return order;
}

/** The coordinator has reached the collection and the folder, so whatever keeps a worker from them is its own. */
async function check<T>(step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    throw hasCode(error, "ABORTED") ? error : new Unfit(error);
  }
}

export class JobRunner {
  readonly #config: WorkerConfig;
  /** The digest of the latest spec whose collection was found to be this worker's. */
  #checked: string | undefined;

  constructor(config: WorkerConfig) {
    this.#config = config;
  }

  /** `checkLease` throws if the job has been given to another worker. */
  async run(data: JobData, signal: AbortSignal, checkLease: () => Promise<void>): Promise<JobResult> {
    const { client, s3 } = this.#config;
    const order = await check(() => specOf(data, this.#config));
    const source = new DriverSource(collectionOf(order, client), order.task.query.options);
    // One request at a time, so that the queue's cap on jobs is the cap on reads.
    const own = { concurrency: 1, chunkMs: data.job.span === "all" ? undefined : UNCUT_MS, signals: [signal] };
    const run = new Run(source, { ...this.#config.settings, ...order.settings, ...own });
    try {
      const folder = await check(() => folderAt(order.folder, s3, run.scope));
      const claim = { run: order.run, order: digestOfSpec(data.order) };
      await check(async () => {
        if (!Number.isSafeInteger(data.job.number) || !(await holdsClaim(folder, claim))) {
          const message = `A worker finds no claim for this export in ${folder.name}. It must be the same place on every machine, with no other export under way`;
          throw new Xlr8Error("EXPORT_FAILED", message);
        }
        if (this.#checked !== claim.order) await checkSameCollection(order, client, source, run.client);
      });
      this.#checked = claim.order;
      const chunk = await runInPlace(
        folder,
        claim,
        data.job,
        (job, destination) => exportChunk(order.task, job, destination, run),
        checkLease,
      );
      return { chunk, stats: run.stats };
    } finally {
      await run.scope.close();
    }
  }
}
