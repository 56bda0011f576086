/** A result kept as Parquet shards, to be asked again and again without its source. */

import { runLocally } from "../core/local.js";
import type { FieldUse } from "../core/protocol.js";
import type { Column, Layout } from "../schema/layout.js";
import type { Spooled } from "../stores/spool.js";
import type { Page, Read, Source } from "./source.js";

export interface MaterializedShard {
  readonly file: Spooled;
  readonly layout: Layout;
  readonly bsonBytes: number;
  /** Its footer, if the statistics there cover every value. */
  readonly footer: Uint8Array | undefined;
}

export interface Materialized {
  readonly shards: readonly MaterializedShard[];
  readonly columns: readonly Column[] | undefined;
  readonly collated: boolean;
  readonly dateFields: string[];
  whyUnknown(use: FieldUse): string | undefined;
}

export function materializedSource({ shards, dateFields, ...traits }: Materialized): Source {
  const bytes = shards.reduce((sum, shard) => sum + shard.bsonBytes, 0);
  return {
    ...traits,
    bytes,
    isTransient: () => false,
    dateFields: async () => dateFields,
    async *pages({ match }: Read, signal: AbortSignal): AsyncGenerator<Page> {
      let done = 0;
      for (const { file, layout, bsonBytes, footer } of shards) {
        signal.throwIfAborted();
        done += bsonBytes;
        const job = match && { filter: match, columns: layout.columns, constants: [] };
        if (job && footer && !runLocally("groupsToRead", job, [footer]).report.includes(true)) continue;
        yield {
          kind: "columns",
          bytes: await file.peek(),
          layout,
          bsonBytes,
          documents: file.rows,
          fraction: done / bytes,
        };
      }
    },
  };
}
