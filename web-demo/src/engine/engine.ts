/** Everything that the page asks of its worker. Long calls take an id, which also names their rows. */

import {
  cacheStats,
  clearCache,
  type Format,
  type OpenCursor,
  open,
  opfsStore,
  parseQuery,
  type Store,
} from "xlr8-wasm";
import type { Cell, Query, Result, Series, Span } from "../protocol.js";
import { Job } from "./job.js";
import { planInWords } from "./plan.js";
import { Rows } from "./rows.js";
import { seriesOf } from "./series.js";

export { listCollections } from "xlr8-wasm";
export { sampleDump } from "./sample.js";

const PAGE_ROWS = 8192;

const jobs = new Map<number, Job>();
const held = new Map<number, Rows>();

/** Undefined where the browser gives no storage to write to: on plain HTTP, in some private windows, in older Safari. */
async function browserStore(): Promise<Store | undefined> {
  const root = await navigator.storage?.getDirectory?.().catch(() => undefined);
  return root && "createWritable" in FileSystemFileHandle.prototype ? opfsStore() : undefined;
}
const storing = browserStore();

async function asJob<T>(id: number, work: (job: Job) => Promise<T>): Promise<T> {
  const job = new Job(id);
  jobs.set(id, job);
  return work(job).finally(() => jobs.delete(id));
}

async function withCursor<T>({ origin, filter, sort }: Query, use: (cursor: OpenCursor) => Promise<T>): Promise<T> {
  const parsed = parseQuery(filter);
  const store = await storing;
  // A large sort would otherwise load DuckDB, which is left for SQL.
  const { url, files, ...options } = { url: undefined, files: undefined, ...origin, merge: "core" } as const;
  const collection = await (url === undefined
    ? open(files ?? [], options)
    : open(url, { ...options, cache: store ? { store } : false }));
  const cursor = collection.find(parsed);
  return use(sort ? cursor.sort(sort.field, sort.descending ? -1 : 1) : cursor).finally(() => collection.close());
}

function hold(id: number, job: Job, rows: Rows, { stats }: OpenCursor): Result {
  job.signal.throwIfAborted();
  held.set(id, rows);
  return {
    id,
    rows: rows.length,
    columns: rows.columns,
    bsonBytes: job.read?.bytes ?? 0,
    cachedRows: stats?.cachedRows ?? 0,
    warnings: stats?.warnings ?? [],
    elapsedMs: stats?.elapsedMs ?? 0,
  };
}

function rowsOf(id: number): Rows {
  const rows = held.get(id);
  if (rows) return rows;
  throw new Error("These rows are no longer held");
}

/** Ends the job of this id, and frees its rows. */
export function release(id: number): void {
  jobs.get(id)?.cancel();
  held.delete(id);
}

export function find(id: number, query: Query, limit?: number): Promise<Result> {
  return asJob(id, (job) =>
    withCursor(query, async (cursor) => {
      const label = query.sort ? "Sorting" : "Preparing";
      if (limit) cursor.limit(limit);
      const options = { ...job.options(label), batchRows: PAGE_ROWS, cache: limit ? false : undefined };
      const rows = new Rows();
      for await (const batch of cursor.batches(options)) {
        await rows.add(batch);
        if (job.read?.fraction === 1) job.report({ label, fraction: rows.length / job.read.rows, rows: rows.length });
      }
      return hold(id, job, rows, cursor);
    }),
  );
}

/** Rejects a filter that is wrong, as far as that can be told with no request. */
export async function check(query: Query): Promise<true> {
  await withCursor(query, async (cursor) => "files" in query.origin && cursor.plan());
  return true;
}

export function plan(id: number, query: Query): Promise<string> {
  return asJob(id, ({ signal }) =>
    withCursor(query, async (cursor) => planInWords(await cursor.plan({ signal }), query)),
  );
}

export function sql(id: number, query: Query, text: string): Promise<Result> {
  return asJob(id, (job) =>
    withCursor(query, async (cursor) => {
      const table = await cursor.sql(text, job.options("Running in DuckDB"));
      const rows = new Rows();
      for (const batch of table.batches) {
        job.signal.throwIfAborted();
        await rows.add(batch);
      }
      return hold(id, job, rows, cursor);
    }),
  );
}

export function convert(id: number, query: Query, format: Format): Promise<{ file: Blob; rows: number }> {
  return asJob(id, (job) =>
    withCursor(query, async (cursor) => {
      const { body, headers } = await cursor.toResponse(format, job.options("Writing"));
      let bytes = 0;
      let failure: unknown;
      const reader = (body as ReadableStream<Uint8Array>).getReader();
      const counted = new ReadableStream<Uint8Array>({
        async pull(controller) {
          const { value } = await reader.read().catch((error) => Promise.reject((failure = error)));
          if (!value) return controller.close();
          controller.enqueue(value);
          bytes += value.length;
          const rows = cursor.stats?.rows ?? 0;
          if (job.read?.fraction === 1) job.report({ label: "Writing", fraction: rows / job.read.rows, rows, bytes });
        },
        cancel: () => reader.cancel(),
      });
      // A Response gathers its Blob outside the tab's memory, but turns any error into "Failed to fetch".
      const file = await new Response(counted, { headers }).blob().catch((error) => Promise.reject(failure ?? error));
      return { file, rows: cursor.stats?.rows ?? 0 };
    }),
  );
}

export function series(id: number, result: number, time: number, value: number | undefined): Promise<Series> {
  return asJob(id, (job) => seriesOf(rowsOf(result), time, value, job));
}

export const cells = (result: number, rows: Span, columns: Span): Promise<Cell[][]> =>
  rowsOf(result).cells(rows, columns);

export const wholeRow = (result: number, row: number): Promise<Cell[]> => rowsOf(result).wholeRow(row);

export const filterFields = (text: string): string[] => Object.keys(parseQuery(text));

export async function cacheContents() {
  const store = await storing;
  return store && cacheStats({ store });
}

export async function emptyCache(): Promise<void> {
  const store = await storing;
  if (store) await clearCache({ store });
}
