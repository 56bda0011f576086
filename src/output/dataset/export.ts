/** Brings a partitioned data set up to date with a query: plans, has the chunks run, and writes the manifest last. */

import { hashOf } from "../../cache/entry.js";
import { Xlr8Error } from "../../errors.js";
import type { Run } from "../../execution/run.js";
import { checkHasDates } from "../../execution/run-query.js";
import { checkNotReplaced } from "../../planning/facts.js";
import { notFound } from "../../planning/missing.js";
import type { Settings } from "../../planning/settings.js";
import type { Query } from "../../query/query.js";
import { parseSort } from "../../query/sort.js";
import type { Folder } from "../../stores/folder.js";
import { randomId } from "../../util/io.js";
import type { Written } from "../files.js";
import type { ExportTask } from "./chunk.js";
import type { Cluster, Shared } from "./cluster.js";
import { dryRun } from "./dry-run.js";
import { exportSourceOf } from "./export-source.js";
import type { DataFile } from "./manifest.js";
import { totalOf } from "./manifest.js";
import { planExport } from "./plan.js";
import { filesOf, readState } from "./state.js";
import { dataFilesIn, storedRows } from "./stored.js";
import { byStart } from "./time-range.js";
import type { Detection } from "./unchanged.js";
import { Update } from "./update.js";
import { inPlace, staged } from "./writing.js";

export interface ExportOptions extends Pick<ExportTask, "partition" | "parquet"> {
  readonly folder: Folder;
  readonly detect: Detection;
  readonly manifest: boolean | undefined;
  readonly keep: boolean;
  readonly dryRun: boolean;
  readonly cluster: Cluster | undefined;
}

/** Asks the server about the collection, and refuses what looks like a typo before the folder is touched. */
async function describeExport(query: Query, options: ExportOptions, run: Run): Promise<Shared> {
  const { folder, partition, parquet, cluster, keep } = options;
  const { cache, merge, nullOnMismatch, timeField } = run.settings;
  if (keep && !parquet.keepColumns && partition.by.length > 0)
    throw new Xlr8Error(
      "INVALID_OPTION",
      "keep cannot be used with keepColumns: false, since folder names have no types",
    );
  const sort = parseSort(query.sort);
  const view = await hashOf([sort, query.projection, query.options.collation, parquet, nullOnMismatch]);
  const asked = { query, partition, parquet, view, ...(keep && { keep }) };

  run.replaces = async () => (!keep && (await dataFilesIn(folder)).length > 0 ? folder.name : undefined);
  const origin = await exportSourceOf(asked, run.settings, run.client);
  if (origin?.facts.missing) await run.suspect(await notFound(origin.server, run.client));
  // A worker does not know what its empty result would replace.
  else if (origin?.request.time.narrowing && (cluster || !folder.move))
    await checkHasDates(origin.request.time.name ?? "", origin.request.query, run);

  const settings: Settings = {
    ...run.settings,
    timeField: origin?.request.timeField ?? timeField,
    // Merely bringing each partition's rows together is not worth starting DuckDB for, chunk after chunk.
    merge: merge === "auto" && sort.length === 0 ? "core" : merge,
    // The data set is its own cache.
    cache: cache?.freshness === "trust" ? cache : undefined,
  };
  return { task: { ...asked, uuid: origin?.facts.uuid }, origin, settings };
}

function rowsLost(before: ReadonlyMap<string, number>, files: readonly DataFile[]): number {
  const now = new Map(files.map(({ path, rows }) => [path, rows]));
  return [...before].reduce((sum, [path, rows]) => sum + Math.max(rows - (now.get(path) ?? 0), 0), 0);
}

export async function exportDataSet(query: Query, options: ExportOptions, run: Run): Promise<Written> {
  const { folder, cluster, keep } = options;
  const { scope, stats, client, warn } = run;
  scope.throwIfStopped();
  const shared = await describeExport(query, options, run);
  const { origin } = shared;
  const id = randomId();
  const dispatch = await cluster?.open(folder, id, shared);
  await cluster?.settle(folder, scope, warn);

  const state = await readState(folder, warn);
  const isStaged = folder.move !== undefined && !cluster;
  const keepManifest = options.manifest ?? (state.managed || !isStaged);
  // Chunks serve to share work out, or to spare it later. With neither, one pass is quickest.
  const cuttable = keepManifest || !isStaged ? origin : undefined;
  const how = { detect: options.detect, queued: Boolean(cluster), keep };
  const plan = await planExport(state, cuttable, how, run.settings, client);
  stats.freshness = plan.check;
  for (const warning of plan.warnings) warn(warning);

  const about = { run: id, query: origin?.digest ?? "", bounds: origin?.bounds ?? "all" };
  const shape = state.contents?.query === about.query ? state.shape : null;
  const start = { ...about, chunks: plan.unchanged, files: [...state.files.values()], shape };
  const before = await storedRows(folder, state);
  const writing = options.dryRun
    ? await dryRun(folder)
    : isStaged
      ? staged(folder, start, state.version)
      : inPlace(folder, start, { run: id, order: dispatch?.order }, state);
  const update = new Update(start, { ...shared, arrays: plan.arrays, writing, dispatch }, run);
  try {
    if (!(await writing.begin())) return await exportDataSet(query, options, run);
    await update.read(plan.ranges);
    await update.agreeOnColumns();
    if (update.chunks.every(({ files }) => files.length === 0)) await update.read(["all"]);
    if (origin) await checkNotReplaced(origin.facts, origin.server, client);
    scope.throwIfStopped();

    const chunks = [...update.chunks].sort(byStart);
    const files = chunks.flatMap(filesOf);
    const totals = { rows: totalOf(files, "rows"), bytes: totalOf(files, "bytes") };
    for (const path of await writing.land(chunks)) update.written.delete(path);
    const manifest = { completedAt: new Date().toJSON(), ...totals, ...about, chunks };
    const removed = await writing.complete(manifest, keepManifest);
    stats.rows = totals.rows;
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
