import { Xlr8Error } from "../errors.js";
import { run, runPartitioned } from "../execution/run.js";
import { type Written, wholeOrNothing, writePartitioned } from "../output/files.js";
import { writeParquet } from "../output/parquet.js";
import { createOutput, toPath } from "../runtime/files.js";
import { type ParquetOptions, parquetSettings, partitionGoal } from "./options.js";
import type { Runner } from "./runner.js";

export type ToParquetOptions = ParquetOptions;

export async function toParquet(runner: Runner, destination: string | URL, given?: ToParquetOptions): Promise<Written> {
  if (!(destination instanceof URL) && (typeof destination !== "string" || destination === "")) {
    throw new Xlr8Error("INVALID_OPTION", "toParquet() needs the path to write to");
  }
  const path = toPath(destination);
  const options = runner.options(given);
  const settings = parquetSettings(options);
  const partition = options.partition && partitionGoal(options.partition);
  return runner.whole(options, async (query, context) => {
    if (partition) {
      const keepColumns = options.partition?.keepColumns ?? true;
      return writePartitioned(
        path,
        () => runPartitioned(query, partition, context),
        { ...settings, keepColumns },
        context,
      );
    }
    const output = await createOutput(path);
    const bytes = await wholeOrNothing(output, async () => {
      const { blocks, layout } = await run(query, {}, context);
      return writeParquet(blocks, layout, settings, output, context);
    });
    return { rows: context.stats.rows, bytes, files: [path] };
  });
}
