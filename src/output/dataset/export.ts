/** Brings a partitioned data set up to date with a query: plans, has the chunks run, and writes the manifest last. */

import { hashOf } from "../../cache/entry.js";
import { checkpointAt } from "../../changes/verdict.js";
import type { Shape } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import { checkHasDates } from "../../execution/dateless.js";
import { lookAt } from "../../execution/execute.js";
import type { Context, Stats } from "../../execution/run.js";
import { checkNotReplaced } from "../../planning/facts.js";
import { reportMissing } from "../../planning/missing.js";
import type { Query } from "../../planning/request.js";
import type { Settings } from "../../planning/settings.js";
import { isBefore } from "../../query/cluster-time.js";
import { parseSort } from "../../query/sort.js";
import type { Folder } from "../../stores/folder.js";
import { randomId } from "../../util/io.js";
import type { Written } from "../files.js";
import { type ExportTask, exportChunk, type Job } from "./chunk.js";
import { columnsDigest, totalShape, widened } from "./columns.js";
import { dryRun } from "./dry-run.js";
import { type ExportSource, exportSourceOf } from "./export-source.js";
import { type ChunkRecord, type DataFile, type Start, totalOf } from "./manifest.js";
import { addStats, withPart } from "./part.js";
import { cutRest, whole } from "./plan.js";
import { ExportProgress } from "./progress.js";
import { filesOf, readState, withChunk } from "./state.js";
import { dataFilesIn, storedRows } from "./stored.js";
import { byStart, holds, type TimeRange } from "./time-range.js";
import { type Detection, unchangedChunks } from "./unchanged.js";
import { inPlace, staged, type Writing } from "./writing.js";

/** With no schema to go by, this many chunks go ahead of the rest to find one. */
const SCHEMA_PROBE_CHUNKS = 4;
const MAX_SCHEMA_ROUNDS = 4;

/** Workers elsewhere, which run jobs in place. */
export interface Cluster {
  /** Takes back the folder's jobs from an earlier run, and waits for those that have begun. */
  settle(folder: Folder, context: Context): Promise<void>;
  open(folder: Folder, run: string, setup: Pick<Setup, "task" | "origin" | "settings">): Promise<Dispatch>;
}

export interface Dispatch {
  /** The digest of what workers are told, which they check against the folder's claim. */
  readonly order: string;
  run(
    jobs: readonly Job[],
    done: (job: Job, chunk: ChunkRecord, stats: Stats) => void,
    context: Context,
  ): Promise<void>;
}

export interface Wanted extends Pick<ExportTask, "partition" | "parquet"> {
  readonly folder: Folder;
  readonly detect: Detection;
  readonly manifest: boolean | undefined;
  readonly keep: boolean;
  readonly dryRun: boolean;
  readonly cluster: Cluster | undefined;
}

export interface Setup {
  readonly task: ExportTask;
  readonly origin: ExportSource | undefined;
  readonly settings: Settings;
  readonly arrays: boolean;
  readonly writing: Writing;
  readonly dispatch: Dispatch | undefined;
}

/** The data set as a run changes it. */
class Update {
  chunks: readonly ChunkRecord[];
  readonly written = new Set<string>();
  readonly progress: ExportProgress;
  readonly #files: Map<string, DataFile>;
  readonly #setup: Setup;
  readonly #context: Context;
  #shape: Shape | null;
  #jobs = 0;

  constructor(start: Pick<Start, "chunks" | "files" | "shape">, setup: Setup, context: Context) {
    this.chunks = start.chunks;
    this.progress = new ExportProgress(context);
    this.#files = new Map(start.files.map((file) => [file.path, file]));
    this.#shape = start.shape;
    this.#setup = setup;
    this.#context = context;
  }

  async read(ranges: readonly TimeRange[]): Promise<void> {
    const { dispatch, settings } = this.#setup;
    this.progress.expect(ranges.length);
    if (!dispatch) {
      for (const span of ranges) await this.#runHere(this.#jobFor(span));
      return;
    }
    const stride = this.#shape || settings.columns ? 1 : Math.ceil(ranges.length / SCHEMA_PROBE_CHUNKS);
    const done = (job: Job, chunk: ChunkRecord, stats: Stats): void => {
      addStats(this.#context.stats, stats);
      this.#accept(job, chunk);
    };
    for (const ahead of [true, false]) {
      const wave = ranges.filter((_, index) => (index % stride === 0) === ahead).map((span) => this.#jobFor(span));
      if (wave.length === 0) continue;
      this.progress.report();
      await dispatch.run(wave, done, this.#context);
    }
  }

  /** Reads again the chunks whose inferred columns are not those of the whole. */
  async agreeOnColumns(): Promise<void> {
    for (let round = 1; ; round++) {
      this.#shape = totalShape(this.chunks);
      if (!this.#shape) return;
      const columns = columnsDigest(this.#shape, this.#setup.settings.style);
      const odd = this.chunks.filter((chunk) => chunk.files.length > 0 && chunk.columns !== columns);
      if (odd.length === 0) return;
      if (round === MAX_SCHEMA_ROUNDS)
        throw new Xlr8Error("EXPORT_FAILED", "The documents' fields kept changing during the export. Declare a schema");
      await this.read(odd.map(({ span }) => span));
    }
  }

  #jobFor(span: TimeRange): Job {
    const files = [...this.#files.values()].filter(({ start }) => holds(span, start));
    return {
      number: this.#jobs++,
      span,
      arrays: this.#setup.arrays,
      files,
      shape: span === "all" ? null : this.#shape,
    };
  }

  async #runHere(job: Job): Promise<void> {
    const { task, settings, writing } = this.#setup;
    const chunk = await withPart(this.#context, { ...settings, onProgress: this.progress.report }, (part) =>
      writing.runJob(job, (job, destination) => exportChunk(task, job, destination, part)),
    );
    this.#accept(job, chunk);
  }

  #accept(job: Job, chunk: ChunkRecord): void {
    for (const file of chunk.files) {
      if (this.#files.get(file.path)?.digest !== file.digest) this.written.add(file.path);
      this.#files.set(file.path, file);
    }
    // The plan took the index to hold no array, and one may have been written between then and the read.
    const planned = checkpointAt(this.#setup.origin?.facts.clock);
    const stale = job.span === "undated" && planned && chunk.checkpoint && isBefore(planned, chunk.checkpoint);
    this.chunks = withChunk(this.chunks, stale ? { ...chunk, checkpoint: planned } : chunk);
    if (chunk.shape && chunk.files.length > 0) this.#shape = widened(this.#shape, chunk.shape);
    this.progress.chunkDone();
  }
}

function rowsLost(before: ReadonlyMap<string, number>, files: readonly DataFile[]): number {
  const now = new Map(files.map(({ path, rows }) => [path, rows]));
  return [...before].reduce((sum, [path, rows]) => sum + Math.max(rows - (now.get(path) ?? 0), 0), 0);
}

export async function exportDataSet(query: Query, wanted: Wanted, context: Context): Promise<Written> {
  const { folder, partition, parquet, cluster, keep } = wanted;
  const { cache, merge, nullOnMismatch } = context.settings;
  context.throwIfStopped();
  const sort = parseSort(query.sort);
  const view = await hashOf([sort, query.projection, query.options.collation, parquet, nullOnMismatch]);
  if (keep && !parquet.keepColumns && partition.by.length > 0)
    throw new Xlr8Error(
      "INVALID_OPTION",
      "keep cannot be used with keepColumns: false, since folder names have no types",
    );
  const isOccupied = async (): Promise<boolean> => !keep && (await dataFilesIn(folder)).length > 0;
  context.replaces = async () => ((await isOccupied()) ? folder.name : undefined);
  const asked = { query, partition, parquet, view, ...(keep && { keep }) };
  const origin = await exportSourceOf(asked, context);
  const task = { ...asked, uuid: origin?.facts.uuid };
  if (origin?.facts.missing) await reportMissing(origin.server, context);
  // A worker does not know what its empty result would replace.
  else if (origin?.request.time.narrowing && (cluster || !folder.move))
    await checkHasDates(origin.request.time.name ?? "", origin.request.query, (look) => lookAt(look, context), context);
  const settings: Settings = {
    ...context.settings,
    timeField: origin?.request.timeField ?? context.settings.timeField,
    // Merely bringing each partition's rows together is not worth starting DuckDB for, chunk after chunk.
    merge: merge === "auto" && sort.length === 0 ? "core" : merge,
    // The data set is its own cache.
    cache: cache?.freshness === "trust" ? cache : undefined,
  };
  const run = randomId();
  const dispatch = await cluster?.open(folder, run, { task, origin, settings });
  await cluster?.settle(folder, context);

  const state = await readState(folder, context.warn);
  const isStaged = folder.move !== undefined && !cluster;
  const keepManifest = wanted.manifest ?? (state.managed || !isStaged);
  // Chunks serve to share work out, or to spare it later. With neither, one pass is quickest.
  const cuttable = keepManifest || !isStaged ? origin : undefined;
  const kept = cuttable ? await unchangedChunks(state, wanted.detect, cuttable, context) : [];
  const { ranges, arrays, whyWhole } = cuttable
    ? await cutRest(kept, cuttable, { queued: Boolean(cluster), keep }, context)
    : whole();
  if (cluster && whyWhole) context.warn(`This export is one chunk, for one worker. ${whyWhole}`);

  const about = { run, query: origin?.digest ?? "", bounds: origin?.bounds ?? "all" };
  const shape = state.contents?.query === about.query ? state.shape : null;
  const start = { ...about, chunks: kept, files: [...state.files.values()], shape };
  const before = await storedRows(folder, state);
  const writing = wanted.dryRun
    ? await dryRun(folder)
    : isStaged
      ? staged(folder, start, state.version)
      : inPlace(folder, start, { run, order: dispatch?.order }, state);
  const update = new Update(start, { task, origin, settings, arrays, writing, dispatch }, context);
  try {
    if (!(await writing.begin())) return await exportDataSet(query, wanted, context);
    await update.read(ranges);
    await update.agreeOnColumns();
    if (update.chunks.every(({ files }) => files.length === 0)) await update.read(["all"]);
    if (origin) await checkNotReplaced(origin.facts, origin.server, context);
    context.throwIfStopped();

    const chunks = [...update.chunks].sort(byStart);
    const files = chunks.flatMap(filesOf);
    const totals = { rows: totalOf(files, "rows"), bytes: totalOf(files, "bytes") };
    for (const path of await writing.land(chunks)) update.written.delete(path);
    const manifest = { completedAt: new Date().toJSON(), ...totals, ...about, chunks };
    const removed = await writing.complete(manifest, keepManifest);
    context.stats.rows = totals.rows;
    update.progress.finish();
    const located = (paths: string[]): string[] => paths.map((path) => `${folder.name}/${path}`);
    const paths = files.map(({ path }) => path);
    const written = paths.filter((path) => update.written.has(path));
    return {
      ...totals,
      files: located(paths),
      filesWritten: written.length,
      filesRemoved: removed.length,
      // In an archive a partition shrinks only by the rows that move to another.
      rowsRemoved: keep ? 0 : rowsLost(before, files),
      changes: { written: located(written), removed: located(removed) },
    };
  } catch (error) {
    await writing.abandon().catch(() => undefined);
    throw error;
  }
}
