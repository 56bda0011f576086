/** Exports one chunk: reads its time range and writes its partitions' files, in this process or on a worker. */

import { checkpointAt } from "../../changes/verdict.js";
import type { Block } from "../../core/blocks.js";
import { joinIds } from "../../core/groups.js";
import type { Group, Partitioning, Shape } from "../../core/protocol.js";
import { replaced, Xlr8Error } from "../../errors.js";
import type { Run } from "../../execution/run.js";
import { runQuery } from "../../execution/run-query.js";
import { budgetOf } from "../../planning/budget.js";
import type { PartitionSpec } from "../../planning/request.js";
import { allOf } from "../../query/filter.js";
import type { Query } from "../../query/query.js";
import { columnNames } from "../../schema/layout.js";
import { samePath } from "../../schema/paths.js";
import { type Folder, wholeOrNothing } from "../../stores/folder.js";
import type { Output } from "../../util/io.js";
import { writeAll } from "../export-file.js";
import { partitionFile, partitionFolder } from "../hive.js";
import { type ParquetSettings, parquetBytes } from "../parquet.js";
import { partitionKeys, partitionsOf } from "../partitions.js";
import { runWithArchive } from "./archive.js";
import { columnsDigest, widened } from "./columns.js";
import { type ChunkRecord, type DataFile, digestOf } from "./manifest.js";
import { conditionOf, holds, type TimeRange } from "./time-range.js";

/** An empty data set still has a schema. */
const EMPTY_FILE = "xlr8-00000.parquet";

/** What all of an export's jobs share. */
export interface ExportTask {
  readonly query: Query;
  readonly partition: PartitionSpec;
  readonly parquet: ParquetSettings & { readonly keepColumns: boolean };
  /** The digest of all, beside documents and columns, that a file's content depends on. */
  readonly view: string;
  /** The rows that are stored stay, unless the query gives their `_id`s. */
  readonly keep?: boolean;
  /** The collection that the export was planned on, where the server names it. */
  readonly uuid?: string;
}

export interface Job {
  /** Jobs are numbered in the order in which a run makes them. */
  readonly number: number;
  readonly span: TimeRange;
  /** Some documents have an array in the time field. */
  readonly arrays: boolean;
  /** The range's files as they are now. */
  readonly files: readonly DataFile[];
  /** The fields and types of the whole data set, as far as it has been seen. */
  readonly shape: Shape | null;
}

export interface Destination {
  readonly folder: Folder;
  /** Called once, before the first file is made, and only if there is one. */
  announce(paths: readonly string[]): Promise<void>;
  create(path: string): Promise<Output>;
}

async function* noBlocks(): AsyncGenerator<Block> {}

/** Reads the whole range, and writes only the files whose digests differ. */
export async function exportChunk(
  task: ExportTask,
  job: Job,
  destination: Destination,
  run: Run,
): Promise<ChunkRecord> {
  const { query, partition, parquet } = task;
  const { timeField, style, cache } = run.settings;
  const { compute, scope } = run;
  const { rowGroupBytes } = budgetOf(run.settings);
  const readAt = Date.now();
  let shape = null as Shape | null;
  const wholeShape = (own: Shape): Shape => {
    shape = own;
    return widened(job.shape, own);
  };
  const condition = conditionOf(job.span, timeField, job.arrays);
  const filter = condition ? allOf(query.filter as Record<string, unknown>, condition) : query.filter;
  const needs = { partition, checkpoint: true, partial: job.span !== "all" };
  const archived = task.keep ? await runWithArchive(query, needs, wholeShape, destination.folder, run) : undefined;
  const rows = archived ?? (await runQuery({ ...query, filter }, needs, run, wholeShape));
  // Rows from a trusted cache have no checkpoint.
  const facts = cache ? undefined : (archived?.read ?? rows.plan).facts;
  if (task.uuid && facts && facts.uuid !== "" && facts.uuid !== task.uuid)
    throw replaced(run.client.server?.namespace ?? "");

  const { layout, plan } = rows;
  const partitioning = plan.request.partition as Partitioning;
  const by = partitionKeys(partitioning, layout);
  const omit = layout.columns.flatMap(({ path }, place) =>
    !parquet.keepColumns && by.some((key) => samePath(key, path)) ? [place] : [],
  );
  if (omit.length === layout.columns.length)
    throw new Xlr8Error("INVALID_OPTION", "keepColumns: false would leave the files with no column");
  const columns = shape ? columnsDigest(widened(job.shape, shape), style) : digestOf(layout);
  const names = columnNames(layout.columns);

  const describe = (path: string, { rows, start, content }: Pick<Group, "rows" | "start" | "content">) => ({
    path,
    rows,
    start,
    digest: digestOf([content, rows, columns, task.view]),
  });
  // An array of dates can come with any range, but belongs to the undated one.
  const own = rows.groups.filter(({ start }) => holds(job.span, start));
  const wanted = new Map<Group | undefined, Omit<DataFile, "bytes">>(
    own.map((group) => [
      group,
      describe(`${partitionFolder(group, { ...partitioning, by }, names)}/${partitionFile(group)}`, group),
    ]),
  );
  if (job.span === "all" && own.length === 0)
    wanted.set(undefined, describe(EMPTY_FILE, { rows: 0, start: null, content: "" }));

  archived?.checkPlaces([...wanted.values()]);

  const stored = new Map(job.files.map((file) => [file.path, file]));
  const changed = new Map([...wanted].filter(([, { path, digest }]) => stored.get(path)?.digest !== digest));
  async function write(group: Group | undefined, blocks: AsyncIterable<Block>): Promise<void> {
    const file = changed.get(group);
    if (!file) {
      for await (const _ of blocks);
      return;
    }
    const output = await destination.create(file.path);
    const bytes = await wholeOrNothing(output, () =>
      writeAll(parquetBytes(blocks, layout, { ...parquet, omit, rowGroupBytes }, compute, scope), output),
    );
    stored.set(file.path, { ...file, bytes });
    changed.delete(group);
  }
  if (changed.size > 0) {
    await destination.announce(Array.from(changed.values(), ({ path }) => path));
    await write(undefined, noBlocks());
    for await (const { group, blocks } of partitionsOf(rows, partitioning, compute, scope)) {
      await write(group, blocks);
      if (changed.size === 0) break;
    }
  }

  return {
    span: job.span,
    files: Array.from(wanted.values(), ({ path }) => stored.get(path) as DataFile),
    columns,
    shape,
    ids: own.length > 0 ? own.map(({ ids }) => ids).reduce(joinIds) : null,
    checkpoint: checkpointAt(facts?.clock),
    readAt,
  };
}
