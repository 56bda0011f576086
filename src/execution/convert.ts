/** Hands pages and shards to the core, and gives back pages of the result. */

import type { Shard } from "../cache/manifest.js";
import type { SpanWriter } from "../cache/span-writer.js";
import { type Block, blocksOf, closedAtEnd } from "../core/blocks.js";
import { offsetOf } from "../core/failure.js";
import type { ConvertParams, Group, Reply, Shape, Tasks } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Layout } from "../schema/layout.js";
import type { Page } from "../sources/source.js";
import { awaitedLater, type Pending } from "./ordered-queue.js";
import type { Context } from "./run.js";

/** A page is held as it came, as the worker's copy, and as columns. */
export const COPIES_OF_A_PAGE = 3;

/** The rows of one page. If the decoding has an order, they are one sorted run. */
export interface DecodedPage {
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
  readonly params: ConvertParams;
  readonly input: Pick<Page, "bytes" | "locate" | "fraction" | "release">;
  readonly bsonBytes: number;
  readonly writer?: SpanWriter;
  /** No row is looked at until the last is in. */
  readonly queued?: boolean;
}

/** The documents of a page that were converted. */
export interface Covered {
  readonly documents: number;
  readonly digest: bigint;
}

export type Converting = Pending<DecodedPage> & { readonly covered: Promise<Covered> };

interface Converted {
  readonly decoded: DecodedPage;
  readonly covered: Covered;
  readonly shard: Shard | undefined;
  /** What was too much for one call. */
  readonly rest: Work | undefined;
}

/** With `queued`, the blocks stay in a port queue until they are read, or until the run ends. */
export async function runForBlocks<Name extends "convert" | "readShard">(
  name: Name,
  params: Tasks[Name][0],
  { input, bsonBytes, queued }: Pick<Work, "input" | "bsonBytes" | "queued">,
  context: Context,
): Promise<Reply<Name>> {
  const shards = "hold" in params && params.hold ? 1 : 0;
  return closedAtEnd(
    await context.compute.run(name, params, [input.bytes], bsonBytes, queued ? shards : undefined),
    context,
  );
}

async function callCore(work: Work, context: Context): Promise<Reply<"convert">> {
  const { params, input } = work;
  try {
    return await runForBlocks("convert", params, work, context);
  } catch (error) {
    if (!(error instanceof Xlr8Error) || !input.locate) throw error;
    throw new Xlr8Error(error.code, `${error.message} (${input.locate(offsetOf(error) ?? 0)})`);
  }
}

async function convert(work: Work, context: Context): Promise<Converted> {
  const { params, step, input, writer } = work;
  const reply = await callCore(work, context);
  const { report, buffers } = reply;
  const { layout, shape, groups, mismatches, taken, left } = report;
  if (left === 0) input.release?.();
  const bsonBytes = Math.round((work.bsonBytes * taken) / Math.max(taken + left, 1));
  const shard = await writer?.store(report, buffers.at(-1) as Uint8Array, bsonBytes);
  const blocks = blocksOf(report.blockRows, reply);
  const plain = report.times?.plain ?? true;
  return {
    decoded: {
      step,
      cached: params.input.kind === "shard",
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
        ? {
            ...work,
            bsonBytes: work.bsonBytes - bsonBytes,
            params: { ...params, skip: params.skip + taken, take: left },
          }
        : undefined,
  };
}

async function* deliver(
  first: Promise<Converted>,
  writer: SpanWriter | undefined,
  context: Context,
): AsyncGenerator<DecodedPage> {
  for (let next: Promise<Converted> | undefined = first; next; ) {
    const { decoded, shard, rest }: Converted = await context.until(next);
    if (shard) writer?.add(shard);
    yield decoded;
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
