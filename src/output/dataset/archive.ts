/**
 * An export with `keep`: its rows are the query's, and those of the data set whose `_id`s the query no longer gives.
 * Both go through the same partitioning and inference, so all files keep one schema.
 */

import { documentsOf, eachDocument } from "../../bson/elements.js";
import { documentBytes } from "../../core/blocks.js";
import { Xlr8Error } from "../../errors.js";
import type { WidenShape } from "../../execution/assemble.js";
import { startConverting } from "../../execution/convert.js";
import type { Run } from "../../execution/run.js";
import type { Result } from "../../execution/run-query.js";
import { runQuery } from "../../execution/run-query.js";
import { budgetOf } from "../../planning/budget.js";
import { type OutputNeeds, type Request, requestOf } from "../../planning/request.js";
import { keepsWhole, projectColumns } from "../../query/projection.js";
import type { Query } from "../../query/query.js";
import type { Column } from "../../schema/layout.js";
import { formatPath, overlaps, type Path } from "../../schema/paths.js";
import { describeDataSet } from "../../sources/files/parquet/data-set.js";
import { ParquetSource } from "../../sources/files/parquet/source.js";
import type { BsonPage, Page, Read } from "../../sources/source.js";
import type { Folder } from "../../stores/folder.js";
import { Spool, type Spooled } from "../../stores/spool.js";
import type { StoredFile } from "../../stores/store.js";
import { joinBytes } from "../../util/io.js";
import { IdSet, idKeyOf } from "./id-set.js";
import { dataFilesIn, sourceFileOf } from "./stored.js";

export interface Archived extends Result {
  /** Throws unless these files hold every old row where it was, since files are replaced one by one. */
  checkPlaces(files: readonly { path: string; rows: number }[]): void;
  /** The plan by which the source was read. */
  readonly read: Result["plan"];
}

const refused = (why: string): Xlr8Error => new Xlr8Error("INVALID_OPTION", `keep cannot be used here: ${why}`);
/** A partition's file has the same name even where a new column has renamed its folder. */
const nameOf = (path: string): string => path.slice(path.lastIndexOf("/") + 1);

/** A stored row must say which row it is, and where it belongs. */
function checkFieldsKept({ projection, partition, sortFields = [] }: Request, columns: readonly Column[] | undefined) {
  const placing = [partition?.windows?.path ?? [], ...(partition?.by ?? []), ...sortFields.map(({ path }) => path)];
  const isKept = (path: Path): boolean =>
    (!projection || keepsWhole(projection, path)) && (columns?.some((column) => overlaps(column.path, path)) ?? true);
  const lost = [["_id"], ...placing].find((path) => path.length > 0 && !isKept(path));
  if (lost) throw refused(`the schema or projection leaves out "${formatPath(lost)}", by which stored rows are placed`);
}

async function readFresh(query: Query, ids: IdSet, run: Run): Promise<[Spooled[], Result["plan"]]> {
  const spool = new Spool(budgetOf(run.settings).spoolBytes);
  run.scope.defer(() => spool.close());
  const unsorted = query.skip || query.limit ? query : { ...query, sort: undefined };
  const { blocks, plan } = await runQuery(unsorted, { raw: true, checkpoint: true }, run);
  const pages: Spooled[] = [];
  for await (const block of blocks) {
    const bytes = documentBytes(block);
    eachDocument({ bytes, framing: "sequence" }, (start, end) => {
      const key = idKeyOf(bytes.subarray(start, end));
      if (key === undefined || ids.has(key))
        throw refused(`rows are told apart by _id, and ${key === undefined ? "one has none" : "two have the same"}`);
      ids.add(key);
    });
    pages.push(await spool.put({ bytes, rows: block.rows }));
  }
  return [pages, plan];
}

/** A run that was killed while it moved a partition leaves it in two folders, of which the newer is whole. */
function newestOfEach(files: readonly StoredFile[]): StoredFile[] {
  const newest = new Map([...files].sort((a, b) => a.modified - b.modified).map((file) => [nameOf(file.key), file]));
  return files.filter((file) => newest.get(nameOf(file.key)) === file);
}

/** The documents of each page, back to back. */
async function* documentsIn(pages: AsyncIterable<Page>, { compute, scope, settings }: Run): AsyncGenerator<Uint8Array> {
  const { pageBytes, maxColumnBytes } = budgetOf(settings);
  const params = { skip: 0, asDocuments: false, nullOnMismatch: false, blockBytes: pageBytes, maxColumnBytes };
  for await (const page of pages)
    for await (const { blocks } of startConverting({ step: 0, page, params }, compute, scope).deliver())
      yield* blocks.map((block) => documentBytes(block));
}

export async function runWithArchive(
  query: Query,
  needs: OutputNeeds,
  widenShape: WidenShape,
  folder: Folder,
  run: Run,
): Promise<Archived> {
  const { settings, client } = run;
  const { source } = client;
  const request = await requestOf(query, needs, settings, client);
  const declared = settings.columns ?? source.columns;
  const columns = declared && request.projection ? projectColumns(declared, request.projection) : declared;
  checkFieldsKept(request, columns);
  const ids = new IdSet(settings.memoryBytes);
  const [fresh, read] = await readFresh(query, ids, run);

  const kept = new Map<string, number>();
  async function* keptPages(file: StoredFile, read: Read, signal: AbortSignal): AsyncGenerator<BsonPage> {
    const stored = sourceFileOf(folder, file);
    const dataSet = await describeDataSet([stored]);
    const dropped = dataSet.columns?.find(({ path }) => columns?.every((column) => !overlaps(column.path, path)));
    const whole = new ParquetSource(dataSet).pages({ ...read, fields: undefined, columnPageBytes: undefined }, signal);
    for await (const bytes of documentsIn(whole, run)) {
      const documents = documentsOf({ bytes, framing: "sequence" }).filter((document) => {
        const key = idKeyOf(document);
        if (key === undefined) throw refused(`${stored.name} has rows with no _id`);
        return !ids.has(key);
      });
      if (documents.length === 0) continue;
      if (dropped) throw refused(`the schema leaves out "${formatPath(dropped.path)}", which ${stored.name} holds`);
      kept.set(file.key, (kept.get(file.key) ?? 0) + documents.length);
      yield {
        bytes: joinBytes(documents),
        kind: "bson",
        framing: "sequence",
        documents: documents.length,
        locate: () => stored.name,
      };
    }
  }
  async function* pages(read: Read, signal: AbortSignal): AsyncGenerator<BsonPage> {
    for (const file of newestOfEach(await dataFilesIn(folder))) yield* keptPages(file, read, signal);
    for (const page of fresh)
      yield { bytes: await page.take(), kind: "bson", framing: "sequence", documents: page.rows };
  }

  const both = { pages, isTransient: () => false, dateFields: async () => [] };
  const unset = { start: undefined, end: undefined, cache: undefined, onProgress: undefined, snapshot: false };
  const merging = run.child({ ...unset, columns, timeField: request.time.name }, both);
  run.scope.defer(async () => {
    await merging.scope.close();
    run.stats.mismatches += merging.stats.mismatches;
    run.stats.warnings.push(...merging.stats.warnings);
  });
  const { collation } = query.options;
  const order = { filter: {}, sort: query.sort, options: request.sort.length > 0 ? { collation } : {} };
  const rows = await runQuery(order, { ...needs, partial: true }, merging, widenShape);
  if (rows.layout.columns.some(({ path, type }) => path[0] === "_id" && /^any(Float|String)$/.test(type.kind)))
    throw refused("anyAs would make _ids of different types alike");

  function checkPlaces(files: readonly { path: string; rows: number }[]): void {
    const sizes = new Map(files.map(({ path, rows }) => [nameOf(path), rows]));
    const moved = [...kept].find(([path, rows]) => (sizes.get(nameOf(path)) ?? 0) < rows);
    if (moved) throw refused(`${folder.name}/${moved[0]} was partitioned in another way. Export to a new folder`);
  }
  return { ...rows, checkPlaces, read };
}
