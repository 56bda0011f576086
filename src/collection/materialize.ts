import { Xlr8Error } from "../errors.js";
import { materializeRows } from "../output/materialize.js";
import { materializedSource } from "../sources/materialized.js";
import { Spool } from "../stores/spool.js";
import type { Options } from "./options/settings.js";
import type { Parts } from "./own-collection.js";
import type { Runner } from "./runner.js";

/** Rows that were never closed free their temporary file once nothing can reach them. Older workerd lacks the class. */
const abandoned = globalThis.FinalizationRegistry && new FinalizationRegistry<Spool>((spool) => void spool.close());

/** The rows are a copy, so that they stay as they are whatever becomes of the cache or the source. */
export function materialize(runner: Runner, given: Options | undefined): Promise<Parts> {
  const options = runner.options(given, "materialize");
  return runner.whole(options, async (query, context) => {
    const spool = new Spool(context.budget.spoolBytes);
    const kept = await materializeRows(query, spool, context).catch(async (error) => {
      await spool.close();
      throw error;
    });
    let open: typeof kept | undefined = kept;
    abandoned?.register(kept, spool);
    const { workers, memoryLimitMb, onMismatch, anyAs, merge } = options;
    const { timeField, style } = context.settings;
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
