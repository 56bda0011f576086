import { Xlr8Error } from "../errors.js";
import type { Cluster } from "../output/dataset/cluster.js";
import { exportDataSet } from "../output/dataset/export.js";
import type { Detection } from "../output/dataset/unchanged.js";
import { exportFile } from "../output/export-file.js";
import { folderAt, locationOf, type Written } from "../output/files.js";
import { bytesOf } from "../output/formats.js";
import type { S3Options } from "../stores/s3/config.js";
import { parquetSettings, partitionSpecOf } from "./options/settings.js";
import { checked } from "./options/table.js";
import type { ParquetOptions } from "./options/types.js";
import type { Runner } from "./runner.js";

export interface ToParquetOptions extends ParquetOptions {
  /** For an `s3://` destination, in place of the `AWS_` variables. */
  s3?: S3Options;
  /** How a partitioned export finds what has changed since the last one. */
  detect?: Detection;
  /**
   * Whether the data set has a manifest, without which every export reads everything. It has by default, except in a
   * local folder that has none yet: Polars refuses a folder that holds anything but Parquet.
   */
  manifest?: boolean;
  /** An archive: no row leaves the data set because it left the source or the bounds. Rows are told apart by `_id`. */
  keep?: boolean;
  /** Gives what the export would write and remove, and changes nothing. */
  dryRun?: boolean;
}

export async function toParquet(
  runner: Runner,
  destination: string | URL,
  given?: ToParquetOptions,
  cluster?: Cluster,
): Promise<Written> {
  const location = locationOf(destination);
  const options = forDryRun(runner.options(given, cluster ? "exportOnQueue" : "toParquet"));
  const parquet = parquetSettings(options);
  const keep = checked("keep", options.keep) ?? false;
  if (options.partition) {
    const wanted = {
      partition: partitionSpecOf(options.partition),
      parquet: { ...parquet, keepColumns: options.partition.keepColumns ?? true },
      detect: checked("detect", options.detect) ?? "auto",
      manifest: checked("manifest", options.manifest),
      keep,
      dryRun: options.dryRun === true,
      cluster: options.dryRun ? undefined : cluster,
    };
    return runner.whole(options, (query, run) =>
      exportDataSet(query, { ...wanted, folder: folderAt(location, options.s3, run.scope) }, run),
    );
  }
  if (keep) throw new Xlr8Error("INVALID_OPTION", 'keep is for partitioned exports. Add partition: { every: "1d" }');
  return runner.whole(options, (query, run) =>
    exportFile(location, options, bytesOf("parquet", parquet, query, run), run),
  );
}

/** A dry run leaves the cache as it is too. */
export function forDryRun<T extends Pick<ToParquetOptions, "cache" | "dryRun">>(options: T): T {
  if (!checked("dryRun", options.dryRun)) return options;
  return { ...options, cache: typeof options.cache === "object" && { ...options.cache, write: false } };
}
