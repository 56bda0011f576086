/** Runs a plan: reads its steps, assembles their pages, and counts what passes. */

import type { Block } from "../core/blocks.js";
import { documentBytes, rowsOf } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import { startWorkersFor } from "../core/pool.js";
import type { Plan } from "../planning/plan.js";
import type { Settings } from "../planning/settings.js";
import { noteSize } from "../planning/small.js";
import type { Scope } from "../util/scope.js";
import type { Rows, WidenShape } from "./assemble.js";
import { assemble } from "./assemble.js";
import type { DecodedPage } from "./convert.js";
import { startConverting } from "./convert.js";
import type { MergeParts } from "./merge/merger.js";
import type { Pending } from "./ordered-queue.js";
import { inOrder } from "./ordered-queue.js";
import type { ReaderParts } from "./read.js";
import { Reader } from "./read.js";
import type { Stats } from "./stats.js";

export interface ExecutionParts extends ReaderParts, MergeParts {
  readonly settings: Settings;
  readonly stats: Stats;
}

/** The rows are valid until the scope closes. */
export async function execute(plan: Plan, widenShape: WidenShape | undefined, parts: ExecutionParts): Promise<Rows> {
  const { settings, stats, scope, cache } = parts;
  const { assembly, trim, cache: coverage } = plan;
  stats.cacheReason = plan.cacheReason;
  stats.freshness = coverage?.check ?? stats.freshness;
  startWorkersFor(plan.expectedBsonBytes, settings.workers);
  if (coverage) scope.defer(() => cache?.tidy(coverage.entry));

  const reader = new Reader(plan, parts);
  let rows = await assemble(withProgress(reader, plan, parts), assembly, widenShape, parts);
  if (trim) {
    const documents = trimmed(rows.blocks, trim, parts);
    const pages = countingMismatches(inOrder([() => documents], trim.assembly.readAhead, scope), stats);
    rows = await assemble(pages, trim.assembly, widenShape, parts);
  }
  return { ...rows, blocks: countingRows(rows.blocks, stats, scope) };
}

async function* trimmed(
  documents: AsyncIterable<Block>,
  { skip, limit, assembly }: NonNullable<Plan["trim"]>,
  { compute, scope }: ExecutionParts,
): AsyncGenerator<Pending<DecodedPage>> {
  let seen = 0;
  for await (const block of documents) {
    const [first, last] = [Math.max(skip - seen, 0), Math.min(skip + limit - seen, block.rows)];
    seen += block.rows;
    if (first < last) {
      const bytes = documentBytes(block, first, last);
      const page = { kind: "bson", framing: "sequence", bytes, documents: last - first } as const;
      yield startConverting({ step: 0, page, params: { ...assembly.decoding, skip: 0 } }, compute, scope);
    }
    if (seen >= skip + limit) return;
  }
}

async function* withProgress(reader: Reader, plan: Plan, parts: ExecutionParts): AsyncGenerator<DecodedPage> {
  const { stats, settings, scope, client } = parts;
  const chunks = plan.steps.reduce((sum, step) => sum + (step.kind === "cache" ? 1 : step.chunks.length), 0);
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
      elapsedMs: scope.elapsedMs,
    });
    scope.throwIfStopped();
  };
  for await (const decoded of countingMismatches(reader.pages(), stats)) {
    stats[decoded.cached ? "cachedRows" : "fetchedRows"] += rowsOf(decoded.blocks);
    bytes += decoded.bsonBytes;
    const byRows = plan.estimatedRows ? (stats.fetchedRows + stats.cachedRows) / plan.estimatedRows : undefined;
    const fraction = decoded.fraction ?? byRows ?? (chunks > 1 ? reader.chunksDone / chunks : undefined);
    report(fraction === undefined ? null : Math.min(fraction, 0.99), plan.estimatedRows ?? null);
    yield decoded;
  }
  noteSize(plan, client.server, settings, stats.fetchedRows + stats.cachedRows, scope.elapsedMs);
  report(1, stats.fetchedRows + stats.cachedRows);
}

async function* countingMismatches(pages: AsyncIterable<DecodedPage>, stats: Stats): AsyncGenerator<DecodedPage> {
  for await (const decoded of pages) {
    stats.mismatches += decoded.mismatches;
    yield decoded;
  }
}

async function* countingRows(blocks: AsyncIterable<Block>, stats: Stats, scope: Scope): AsyncGenerator<Block> {
  const pacer = new Pacer();
  for await (const block of blocks) {
    // Rows that have waited for a schema or a sort come straight from memory.
    if (pacer.isDue()) await pacer.pause();
    scope.throwIfStopped();
    stats.rows += block.rows;
    yield block;
  }
  scope.throwIfStopped();
}
