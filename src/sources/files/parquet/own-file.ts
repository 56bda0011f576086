/** Our own exports. Their row groups go to the workers as they lie in the file, and are decoded there side by side. */

import { OwnFile } from "../../../core/local.js";
import { joinBytes } from "../../../util/io.js";
import type { SourceFile } from "../listing.js";
import { openAnyFile } from "./any-file.js";
import { type FilePage, type ParquetFile, readRange, type Selection } from "./file.js";

/** Each page of a row group is a copy of all its encoded bytes. */
const MOST_ENCODED_PAGES = 2;

export function openOwnFile(source: SourceFile, blob: Blob, footer: Uint8Array): ParquetFile | undefined {
  const file = OwnFile.open(footer, blob.size);
  if (!file) return undefined;
  const { groupRows, schema } = file.describe();
  let general: ParquetFile | undefined;

  async function* pagesOf(group: number, file: OwnFile, selection: Selection): AsyncGenerator<FilePage> {
    const { columns, pageBytes, columnPageBytes } = selection;
    const names = columns.stored.map(([, name]) => name);
    const { ranges, rows, decodedBytes, footer } = file.part(group, names);
    const encodedBytes = ranges.reduce((sum, [start, end]) => sum + end - start, 0);
    if (encodedBytes > MOST_ENCODED_PAGES * pageBytes) {
      general ??= await openAnyFile(source, blob);
      return yield* general.pages({ ...selection, groups: groupRows.map((_, index) => index === group) });
    }
    const chunks = await Promise.all(ranges.map((range) => readRange(source, blob, ...range)));
    const bytes = joinBytes([...chunks, footer]);
    const most = Math.ceil(rows / Math.max(Math.ceil(decodedBytes / columnPageBytes), 1));
    for (let offset = 0; offset < rows; offset += most) {
      const documents = Math.min(most, rows - offset);
      const input = { kind: "rowGroup", file: columns, offset, rows: documents } as const;
      yield { bytes, documents, bsonBytes: Math.ceil((decodedBytes * documents) / rows), input };
    }
  }

  return {
    rows: groupRows.reduce((sum, rows) => sum + rows, 0),
    schema,
    async *pages(selection) {
      for (const [group, rows] of groupRows.entries())
        if (rows > 0 && selection.groups?.[group] !== false) yield* pagesOf(group, file, selection);
    },
    close() {
      file.free();
      general?.close();
    },
  };
}
