/** Decides how pages are decoded, how far reading runs ahead, and where a skip or limit is applied. Pure. */

import type { Decoding } from "../core/protocol.js";
import { ALL_FIELDS, isWider } from "../query/projection.js";
import { rowWidth } from "../schema/kinds/table.js";
import type { Source } from "../sources/source.js";
import type { Budget } from "./budget.js";
import { budgetOf } from "./budget.js";
import type { Assembly, Plan, ReadAhead } from "./plan.js";
import type { OutputNeeds } from "./request.js";
import type { Settings } from "./settings.js";

/** A page is held as it came, as the worker's copy, and as columns. */
export const COPIES_OF_A_PAGE = 3;
const MOST_BLOCKS_AHEAD = 4;

type Sized = Pick<Plan, "request" | "pushdown" | "estimatedRows" | "documentBytes" | "expectedBsonBytes">;

/** Roughly how large that many rows are as columns with their sort keys. */
export function columnBytes(
  { request, documentBytes }: Sized,
  rows: number | undefined,
  source: Source,
): number | undefined {
  const { columns } = request;
  const rowBytes =
    columns.kind === "declared" ? Math.min(documentBytes, 2 * rowWidth(columns.layout.columns)) : documentBytes;
  return rows === undefined ? source.bytes : rows * rowBytes;
}

/** Larger blocks mean fewer messages, but the merge holds one of each run. */
function runBlockBytesFor(expectedBson: number, budget: Budget): number {
  const runs = Math.ceil((2 * expectedBson) / budget.pageBytes) || Infinity;
  const affordable = Math.min(budget.mergeBytes / runs, budget.mergedBlockBytes) / 4;
  return Math.max(budget.runBlockBytes, Math.floor(affordable));
}

/** Each page of a row group decodes its dictionaries anew, so pages are large unless their rows become documents. */
export function columnPageBytesFor({ columns, asDocuments, order }: Decoding, pageBytes: number): number {
  return columns?.kind === "declared" && !asDocuments && !order?.partition ? 2 * pageBytes : pageBytes / 4;
}

function readAheadFor(producers: number, pageBytes: number, settings: Settings, source: Source): ReadAhead {
  const { pipelineBytes } = budgetOf(settings);
  const leastBytes = COPIES_OF_A_PAGE * pageBytes;
  const limits = [producers, settings.concurrency + settings.workers, pipelineBytes / leastBytes, source.connections];
  const width = Math.max(1, Math.floor(Math.min(...limits.map((limit) => limit ?? Infinity))));
  // Reading a file further ahead than the workers can take only costs memory.
  const useful = source.server ? Infinity : (settings.workers + 1) * leastBytes;
  return { width, bytesEach: Math.min(pipelineBytes / width, useful) };
}

export function planAssembly(
  sized: Sized,
  { producers, byStep }: { producers: number; byStep: Assembly["byStep"] },
  needs: OutputNeeds,
  settings: Settings,
  source: Source,
): Pick<Plan, "assembly" | "trim"> {
  const { request, pushdown, estimatedRows, documentBytes, expectedBsonBytes } = sized;
  const { partition, columns, asDocuments, projection } = request;
  const budget = budgetOf(settings);
  const decodingOf = (parts: Pick<Decoding, "order" | "projection" | "columns">, wholeSort: boolean): Decoding => ({
    ...parts,
    asDocuments: asDocuments && parts.columns !== undefined,
    asLines: needs.documents === "lines",
    nullOnMismatch: settings.nullOnMismatch,
    blockBytes: parts.order && wholeSort ? runBlockBytesFor(expectedBsonBytes, budget) : budget.pageBytes,
    maxColumnBytes: budget.maxColumnBytes,
  });
  const shown = {
    columns: needs.raw ? undefined : columns,
    projection: needs.only ?? (projection && !isWider(projection, ALL_FIELDS) ? projection : undefined),
  };
  const inMemory = needs.inMemory ?? false;
  const limits = { budget, merge: settings.merge, blocksAhead: Math.min(settings.workers, MOST_BLOCKS_AHEAD) };
  const pageBytesFor = (decoding: Decoding): number =>
    Math.max(budget.pageBytes / 2, source.isParquet ? columnPageBytesFor(decoding, budget.pageBytes) : 0);
  const firstFor = (decoding: Decoding) => ({
    decoding,
    ...limits,
    byStep,
    readAhead: readAheadFor(producers, Math.max(pageBytesFor(decoding), documentBytes), settings, source),
    expectedBytes: columnBytes(sized, estimatedRows, source),
  });
  const { skip, limit } = pushdown;
  if (skip === 0 && limit === 0) {
    const order = partition ? { partition, fields: pushdown.order?.fields ?? [] } : pushdown.order;
    return { assembly: { ...firstFor(decodingOf({ ...shown, order }, !byStep)), inMemory } };
  }
  // Rows that a limit drops must not shape the schema or raise a mismatch, so documents are trimmed first.
  const decoding = decodingOf({ ...shown, order: partition && { partition, fields: [] } }, true);
  const readAhead = readAheadFor(1, budget.pageBytes, settings, source);
  return {
    assembly: { ...firstFor(decodingOf({ order: pushdown.order }, !byStep)), inMemory: false },
    trim: { skip, limit: limit || Infinity, assembly: { ...limits, decoding, readAhead, inMemory } },
  };
}
