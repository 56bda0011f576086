import { Xlr8Error } from "../errors.js";
import { materializeRows } from "../output/materialize.js";
import { budgetOf } from "../planning/budget.js";
import { materializedSource } from "../sources/materialized.js";
import { Spool } from "../stores/spool.js";
import type { Options } from "./options/types.js";
import type { Runner } from "./runner.js";
import type { CollectionParts } from "./types.js";

/** Rows that were never closed free their temporary file once nothing can reach them. Older workerd lacks the class. */
const abandoned = globalThis.FinalizationRegistry && new FinalizationRegistry<Spool>((spool) => void spool.close());

/** The rows are a copy, so that they stay as they are whatever becomes of the cache or the source. */
export function materialize(runner: Runner, given: Options | undefined): Promise<CollectionParts> {
  const options = runner.options(given, "materialize");
  return runner.whole(options, async (query, run) => {
    const spool = new Spool(budgetOf(run.settings).spoolBytes);
    const kept = await materializeRows(query, spool, run).catch(async (error) => {
      await spool.close();
      throw error;
    });
    let open: typeof kept | undefined = kept;
    abandoned?.register(kept, spool);
    const { workers, memoryLimitMb, onMismatch, anyAs, merge } = options;
    const { timeField, style } = run.settings;
    return {
      source() {
        if (open) return materializedSource(open);
        throw new Xlr8Error("ABORTED", "The materialized collection was closed");
      },
      defaults: { workers, memoryLimitMb, onMismatch, anyAs, merge, timeField, flatten: style.flatten, cache: false },
      close() {
        open = undefined;
        return spool.close();
      },
    };
  });
}
