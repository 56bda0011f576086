/** Hands pages and shards to the core, and gives back pieces of the result. */

import type { Shard } from "../cache/manifest.js";
import type { SpanWriter } from "../cache/span-writer.js";
import { type Block, blocksOf, closedAtEnd } from "../core/blocks.js";
import { offsetOf } from "../core/failure.js";
import type { ConvertJob, Group, Reply, Shape, Tasks } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Layout } from "../schema/layout.js";
import type { Page } from "../sources/source.js";
import { awaitedLater, type Pending } from "./ordered-queue.js";
import type { Context } from "./run.js";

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
  /** No row is looked at until the last is in. */
  readonly sealed?: boolean;
}

/** The documents of a page that were converted. */
export interface Covered {
  readonly documents: number;
  readonly digest: bigint;
}

export type Converting = Pending<Piece> & { readonly covered: Promise<Covered> };

interface Converted {
  readonly piece: Piece;
  readonly covered: Covered;
  readonly shard: Shard | undefined;
  /** What was too much for one call. */
  readonly rest: Work | undefined;
}

/** With `sealed`, the blocks stay in a parcel until they are read, or until the run ends. */
export async function runForBlocks<Name extends "convert" | "readShard">(
  name: Name,
  job: Tasks[Name][0],
  { input, bsonBytes, sealed }: Pick<Work, "input" | "bsonBytes" | "sealed">,
  context: Context,
): Promise<Reply<Name>> {
  const shards = "hold" in job && job.hold ? 1 : 0;
  return closedAtEnd(
    await context.compute.run(name, job, [input.bytes], bsonBytes, sealed ? shards : undefined),
    context,
  );
}

async function callCore(work: Work, context: Context): Promise<Reply<"convert">> {
  const { job, input } = work;
  try {
    return await runForBlocks("convert", job, work, context);
  } catch (error) {
    if (!(error instanceof Xlr8Error) || !input.locate) throw error;
    throw new Xlr8Error(error.code, `${error.message} (${input.locate(offsetOf(error) ?? 0)})`);
  }
}

async function convert(work: Work, context: Context): Promise<Converted> {
  const { job, step, input, writer } = work;
  const reply = await callCore(work, context);
  const { report, buffers } = reply;
  const { layout, shape, groups, mismatches, taken, left } = report;
  if (left === 0) input.release?.();
  const bsonBytes = Math.round((work.bsonBytes * taken) / Math.max(taken + left, 1));
  const shard = await writer?.store(report, buffers.at(-1) as Uint8Array, bsonBytes);
  const blocks = blocksOf(report.blockRows, reply);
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
    covered: { documents: taken + left, digest: BigInt(report.digest) },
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

/** Starts the work now. */
export function startConverting(work: Work, context: Context): Converting {
  const first = awaitedLater(convert(work, context));
  return {
    bytes: work.bsonBytes * COPIES_OF_A_PAGE,
    covered: awaitedLater(first.then(coveredBy)),
    deliver: deliver.bind(null, first, work.writer, context),
  };
}

function coveredBy({ covered }: Converted): Covered {
  return covered;
}
