/** Hands pages and shards to the core, and gives back pieces of the result. */

import type { Block } from "../core/blocks.js";
import { offsetOf } from "../core/failure.js";
import type { ConvertJob, ConvertReport, Group, Shape } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Layout } from "../schema/layout.js";
import type { Page } from "../sources/source.js";
import type { Shard } from "../storage/manifest.js";
import type { SpanWriter } from "../storage/span-writer.js";
import type { Context } from "./context.js";
import { awaitedLater, type Pending } from "./pipeline.js";

/** A page is held as it came, as the worker's copy, and as columns. */
export const COPIES_OF_A_PAGE = 3;

/** The rows of one page. If the view has an order, they are one sorted run. */
export interface Piece {
  /** The step of the plan that they came from. */
  readonly step: number;
  readonly cached: boolean;
  readonly layout: Layout;
  readonly shape: Shape | null;
  readonly blocks: readonly Block[];
  readonly groups: readonly Group[];
  readonly mismatches: number;
  readonly bsonBytes: number;
  /** No document has an array in its time field. */
  readonly plain: boolean;
  readonly fraction?: number;
}

export interface Work {
  readonly step: number;
  readonly job: ConvertJob;
  readonly input: Pick<Page, "bytes" | "locate" | "fraction" | "release">;
  readonly bsonBytes: number;
  readonly writer?: SpanWriter;
}

interface Converted {
  readonly piece: Piece;
  readonly digest: bigint;
  readonly shard: Shard | undefined;
  /** What was too much for one call. */
  readonly rest: Work | undefined;
}

export function blocksOf(rows: readonly number[], buffers: readonly Uint8Array[]): Block[] {
  return rows.map((rows, index) => ({ rows, bytes: buffers[index] as Uint8Array }));
}

export function rowsOf(blocks: readonly { rows: number }[]): number {
  return blocks.reduce((sum, block) => sum + block.rows, 0);
}

async function callCore(
  { job, input, bsonBytes }: Work,
  context: Context,
): Promise<{ report: ConvertReport; buffers: Uint8Array[] }> {
  try {
    return await context.compute.run("convert", job, [input.bytes], bsonBytes);
  } catch (error) {
    if (!(error instanceof Xlr8Error) || !input.locate) throw error;
    throw new Xlr8Error(error.code, `${error.message} (${input.locate(offsetOf(error) ?? 0)})`);
  }
}

async function convert(work: Work, context: Context): Promise<Converted> {
  const { job, step, input, writer } = work;
  const { report, buffers } = await callCore(work, context);
  const { layout, shape, groups, mismatches, taken, left } = report;
  if (left === 0) input.release?.();
  const bsonBytes = Math.round((work.bsonBytes * taken) / Math.max(taken + left, 1));
  const shard = await writer?.store(report, buffers.at(-1) as Uint8Array, bsonBytes);
  const blocks = blocksOf(report.blockRows, buffers);
  const plain = report.times?.plain ?? true;
  return {
    piece: {
      step,
      cached: job.input.kind === "shard",
      layout,
      shape,
      blocks,
      groups,
      mismatches,
      bsonBytes,
      plain,
      fraction: input.fraction,
    },
    digest: BigInt(report.digest),
    shard,
    rest:
      left > 0
        ? { ...work, bsonBytes: work.bsonBytes - bsonBytes, job: { ...job, skip: job.skip + taken, take: left } }
        : undefined,
  };
}

async function* deliver(
  first: Promise<Converted>,
  writer: SpanWriter | undefined,
  context: Context,
): AsyncGenerator<Piece> {
  for (let next: Promise<Converted> | undefined = first; next; ) {
    const { piece, shard, rest }: Converted = await context.until(next);
    if (shard) writer?.add(shard);
    yield piece;
    next = rest && convert(rest, context);
  }
}

/** Starts the work now. `digest` identifies the documents that it covers. */
export function startConverting(work: Work, context: Context): Pending<Piece> & { digest: Promise<bigint> } {
  const first = awaitedLater(convert(work, context));
  return {
    bytes: work.bsonBytes * COPIES_OF_A_PAGE,
    digest: awaitedLater(first.then(digestOf)),
    deliver: deliver.bind(null, first, work.writer, context),
  };
}

function digestOf({ digest }: Converted): bigint {
  return digest;
}
