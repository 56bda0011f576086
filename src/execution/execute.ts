/** One run of a query, from plan to blocks. */

import { type Document, deserialize } from "../bson/values.js";
import { keepUnder } from "../cache/upkeep.js";
import { type Block, documentBytes, rowsOf } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import { startWorkersFor } from "../core/pool.js";
import type { ConvertParams, Decoding, Partitioning } from "../core/protocol.js";
import { messageOf } from "../errors.js";
import { reportIfMissing, reportMissing } from "../planning/missing.js";
import { estimatedBytes, isCached, makePlan, type Plan } from "../planning/planner.js";
import { type OutputNeeds, prepare, type Query } from "../planning/request.js";
import { noteSize } from "../planning/small.js";
import { ALL_FIELDS, isWider } from "../query/projection.js";
import { assemble, type Rows } from "./assemble.js";
import { COPIES_OF_A_PAGE, type DecodedPage, startConverting } from "./convert.js";
import { checkHasDates, type Look, warnOfNoWindows } from "./dateless.js";
import { inOrder, type Pending } from "./ordered-queue.js";
import { Reader } from "./read.js";
import { Context } from "./run.js";

/** The rows are valid until the context closes. */
export async function run(query: Query, needs: OutputNeeds, context: Context): Promise<Rows & { plan: Plan }> {
  context.throwIfStopped();
  const purpose = needs.checkpoint ? { checkpoint: true } : { mayFetch: true };
  const plan = await makePlan(await prepare(query, needs, context), context, purpose);
  context.stats.cacheReason = plan.uncached ?? plan.cached?.refetched ?? null;
  const { server } = context.source;
  if (server && plan.known?.missing && !needs.partial) await reportMissing(server, context);
  const expectedBson = context.source.bytes ?? (plan.estimatedRows ?? 0) * plan.documentBytes;
  startWorkersFor(expectedBson, context.settings.workers);
  context.defer(() => tidyCache(plan, context));
  const { request, pushdown, inTimeOrder } = plan;
  const { partition, columns, asDocuments, projection } = request;
  const { budget, settings } = context;

  const viewOf = (parts: Pick<Decoding, "order" | "projection" | "columns">, wholeSort: boolean): Decoding => ({
    ...parts,
    asDocuments: asDocuments && parts.columns !== undefined,
    nullOnMismatch: settings.nullOnMismatch,
    blockBytes: parts.order && wholeSort ? runBlockBytesFor(expectedBson, context) : budget.pageBytes,
    maxColumnBytes: budget.maxColumnBytes,
  });
  const shown = {
    columns: needs.raw ? undefined : columns,
    projection: needs.only ?? (projection && !isWider(projection, ALL_FIELDS) ? projection : undefined),
  };
  // Rows that a limit drops must not shape the schema or raise a mismatch, so documents are trimmed first.
  const trims = pushdown.skip > 0 || pushdown.limit > 0;
  const order = partition ? { partition, fields: pushdown.order?.fields ?? [] } : pushdown.order;
  const decoding = viewOf(trims ? { order: pushdown.order } : { ...shown, order }, !inTimeOrder);

  const { inMemory = false, wholeShape } = needs;
  const keptWhole = inMemory && !trims;
  const reader = new Reader(plan, decoding, keptWhole, context);
  const byStep = inTimeOrder ? { firstIsUndated: plan.steps[0]?.region.ranges.length === 0 } : undefined;
  const arrangement = { decoding, byStep, inMemory: keptWhole, expectedBytes: estimatedBytes(plan, context) };
  let rows = await assemble(withProgress(reader, plan, context), { ...arrangement, wholeShape }, context);
  if (trims) {
    const second = viewOf({ ...shown, order: partition && { partition, fields: [] } }, true);
    const sliced = trimmed(rows.blocks, pushdown.skip, pushdown.limit || Infinity, second, context);
    const pages = countingMismatches(inOrder([() => sliced], COPIES_OF_A_PAGE * budget.pageBytes, context), context);
    rows = await assemble(
      pages,
      { decoding: second, byStep: undefined, inMemory, expectedBytes: undefined, wholeShape },
      context,
    );
  }
  const look: Look = (query) => lookAt(query, context);
  const { name = "", narrowing } = request.time;
  const explainEmpty = async (): Promise<void> => {
    if (needs.partial || plan.known?.missing) return;
    // The collection may have gone since the plan was made, or a trusted cache may have answered.
    if (context.replaces && (await reportIfMissing(context))) return;
    if (narrowing) await checkHasDates(name, request.query, look, context);
  };
  if (!partition) return { ...rows, plan, blocks: countingRows(rows.blocks, context, explainEmpty) };
  if (rows.groups.length === 0) await explainEmpty();
  else if (partition.windows && !needs.partial && rows.groups.every(({ start }) => start === null))
    await warnOfNoWindows(name, request.query, look, context);
  return { ...rows, plan, blocks: countingRows(rows.blocks, context) };
}

/** A few documents as the source has them, with none of the options that narrow or store a result. */
export async function lookAt(query: Query, whole: Context): Promise<Document[]> {
  const unset = { start: undefined, end: undefined, columns: undefined, cache: undefined, onProgress: undefined };
  const context = new Context(whole.source, { ...whole.settings, ...unset, chunkMs: undefined, signals: [] }, whole);
  try {
    const documents: Document[] = [];
    for await (const block of (await run(query, { raw: true, partial: true }, context)).blocks)
      for (let row = 0; row < block.rows; row++)
        documents.push(deserialize(documentBytes(block, row, row + 1).slice()));
    return documents;
  } finally {
    await context.close();
  }
}

/** Larger blocks mean fewer messages, but the merge holds one of each run. */
function runBlockBytesFor(expectedBson: number, { budget }: Context): number {
  const runs = Math.ceil((2 * expectedBson) / budget.pageBytes) || Infinity;
  const affordable = Math.min(budget.mergeBytes / runs, budget.mergedBlockBytes) / 4;
  return Math.max(budget.runBlockBytes, Math.floor(affordable));
}

async function* trimmed(
  documents: AsyncIterable<Block>,
  skip: number,
  limit: number,
  decoding: Decoding,
  context: Context,
): AsyncGenerator<Pending<DecodedPage>> {
  let seen = 0;
  for await (const block of documents) {
    const [first, last] = [Math.max(skip - seen, 0), Math.min(skip + limit - seen, block.rows)];
    seen += block.rows;
    if (first < last) {
      const bytes = documentBytes(block, first, last);
      const params: ConvertParams = { ...decoding, input: { kind: "page", framing: "sequence" }, skip: 0 };
      yield startConverting({ step: 0, params, input: { bytes }, bsonBytes: bytes.length }, context);
    }
    if (seen >= skip + limit) return;
  }
}

async function* withProgress(reader: Reader, plan: Plan, context: Context): AsyncGenerator<DecodedPage> {
  const { stats, settings } = context;
  const chunks = plan.steps.reduce((sum, step) => sum + (isCached(step) ? 1 : step.chunks.length), 0);
  stats.chunks = chunks;
  let bytes = 0;
  const report = (fraction: number | null, estimatedRows: number | null): void => {
    const rows = stats.fetchedRows + stats.cachedRows;
    settings.onProgress?.({
      rows,
      bytes,
      fraction,
      estimatedRows,
      chunksDone: reader.chunksDone,
      chunks,
      elapsedMs: context.elapsedMs,
    });
    context.throwIfStopped();
  };
  for await (const decoded of countingMismatches(reader.pages(), context)) {
    stats[decoded.cached ? "cachedRows" : "fetchedRows"] += rowsOf(decoded.blocks);
    bytes += decoded.bsonBytes;
    const byRows = plan.estimatedRows ? (stats.fetchedRows + stats.cachedRows) / plan.estimatedRows : undefined;
    const fraction = decoded.fraction ?? byRows ?? (chunks > 1 ? reader.chunksDone / chunks : undefined);
    report(fraction === undefined ? null : Math.min(fraction, 0.99), plan.estimatedRows ?? null);
    yield decoded;
  }
  noteSize(plan.request, plan.known, context);
  report(1, stats.fetchedRows + stats.cachedRows);
}

async function* countingMismatches(pages: AsyncIterable<DecodedPage>, context: Context): AsyncGenerator<DecodedPage> {
  for await (const decoded of pages) {
    context.stats.mismatches += decoded.mismatches;
    yield decoded;
  }
}

async function* countingRows(
  blocks: AsyncIterable<Block>,
  context: Context,
  ifNone?: () => Promise<void>,
): AsyncGenerator<Block> {
  const pacer = new Pacer();
  let rows = 0;
  for await (const block of blocks) {
    // Rows that have waited for a schema or a sort come straight from memory.
    if (pacer.isDue()) await pacer.pause();
    context.throwIfStopped();
    context.stats.rows += block.rows;
    rows += block.rows;
    yield block;
  }
  if (rows === 0) await ifNone?.();
  context.throwIfStopped();
}

async function tidyCache({ cached }: Plan, context: Context): Promise<void> {
  const { cache } = context.settings;
  if (!cached || !cache?.write) return;
  await cached.entry.touch();
  await keepUnder(cache.store, cache.maxBytes, cached.entry.written).catch((error) =>
    cached.entry.stopWriting(messageOf(error)),
  );
}

export async function runPartitioned(
  query: Query,
  partition: OutputNeeds["partition"],
  context: Context,
): Promise<[Rows, Partitioning]> {
  const rows = await run(query, { partition }, context);
  return [rows, rows.plan.request.partition as Partitioning];
}
