import { type Command, Option } from "commander";
import { type ChunkEvent, startWorker, type WorkerOptions } from "../cluster/worker.js";
import { printable } from "../util/printable.js";
import { formatCount } from "./format.js";
import { stopSignal } from "./signals.js";
import { integer, repeated } from "./values.js";

function log({ state, chunk, rows, error }: ChunkEvent): void {
  const detail = error ?? (rows === undefined ? undefined : `${formatCount(rows)} rows`);
  console.error(printable(`${state} ${chunk}${detail ? `: ${detail}` : ""}`));
}

async function work({ quiet, ...options }: WorkerOptions & { quiet?: boolean }): Promise<void> {
  const worker = await startWorker({ ...options, onChunk: quiet ? undefined : log });
  const signalled = stopSignal();
  if (!quiet) console.error("Ready for chunks.");
  await signalled;
  if (!quiet) console.error("Finishing the chunks under way.");
  await worker.close();
}

export function addWorker(program: Command): void {
  program
    .command("worker")
    .description("run the chunks that `xlr8 export --queue` puts on a queue")
    .addOption(new Option("--queue <url>", "a redis:// address").env("XLR8_QUEUE").makeOptionMandatory())
    .addOption(new Option("--uri <uri>", "this worker's own mongodb:// URI").env("XLR8_URI").makeOptionMandatory())
    .option("--queue-name <name>", "to keep several queues on one Redis (default: xlr8)")
    .option("--allow <folder>", "write only in this folder or s3:// prefix; may be repeated", repeated)
    .option("--concurrency <count>", "chunks at once (default: 2)", integer)
    .option("--workers <count>", "worker threads; 0 for none", integer)
    .option("--memory-limit-mb <size>", "working memory, for all chunks together", integer)
    .option("--lease <duration>", "silence after which its chunks go to others (default: 15s)")
    .option("-q, --quiet", "log nothing")
    .action(work);
}
