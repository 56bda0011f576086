/** A `.bson` dump: documents back to back. It is cut into pages by their lengths alone. */

import { Xlr8Error } from "../../errors.js";
import { BSON } from "../../runtime/bson.js";
import { dateFieldsOf } from "../date-fields.js";
import type { Page, Read, Source } from "../source.js";
import type { SourceFile } from "./listing.js";

/** Four times what MongoDB allows. */
const MAX_DOCUMENT_BYTES = 64 << 20;

const OTHER_FORMATS: readonly (readonly [RegExp, string])[] = [
  [/^1f8b08/, "is gzipped. Unpack it first"],
  [/^6de29981/, "is a mongodump archive, and only plain .bson dumps are read"],
  [/^(efbbbf)?(0d|0a|20)*(7b|5b)(22|7b|0a|0d|20)|^fffe|^feff/, "looks like JSON, and only plain .bson dumps are read"],
];

export class DumpSource implements Source {
  readonly #file: SourceFile;

  constructor(file: SourceFile) {
    this.#file = file;
  }

  get bytes(): number | undefined {
    return this.#file.size;
  }

  isTransient(): boolean {
    return false;
  }

  async dateFields(): Promise<string[]> {
    const read = { filter: {}, pageBytes: 1 << 16, pageRows: 1 };
    for await (const page of this.pages(read, new AbortController().signal))
      return dateFieldsOf(BSON.deserialize(page.bytes, { allowObjectSmallerThanBufferSize: true }));
    return [];
  }

  async *pages({ pageBytes }: Read, signal: AbortSignal): AsyncGenerator<Page> {
    const { name, size } = this.#file;

    const input = await this.#file.open();
    try {
      let [position, seen, carried, needed] = [0, 0, new Uint8Array(), 0];
      for (;;) {
        signal.throwIfAborted();
        const buffer = new Uint8Array(Math.max(Math.min(pageBytes / 2, (size ?? Infinity) + 1), needed + 4));
        buffer.set(carried);
        const filled = carried.length + (await input.read(buffer.subarray(carried.length)));
        const view = new DataView(buffer.buffer);
        const seenBefore = seen;
        let end = 0;
        for (needed = 0; end + 4 <= filled; seen++) {
          const length = view.getInt32(end, true);
          if (length < 5 || length > MAX_DOCUMENT_BYTES) throw this.#badLength(length, position + end, seen, buffer);
          if (end + length > filled) {
            needed = length;
            break;
          }
          end += length;
        }
        const pageStart = position;
        position += end;
        if (end > 0) {
          yield {
            bytes: buffer.subarray(0, end),
            framing: "sequence",
            documents: seen - seenBefore,
            fraction: size && position / size,
            locate: (offset) => `${name}, offset ${pageStart + offset}`,
          };
        }
        carried = buffer.subarray(end, filled);
        if (filled === buffer.length) continue;
        if (carried.length === 0) return;
        throw this.#damaged("the file ends in the middle of a document", position, seen, buffer);
      }
    } finally {
      await input.close();
    }
  }

  #badLength(length: number, offset: number, good: number, buffer: Uint8Array): Xlr8Error {
    const limit = `${MAX_DOCUMENT_BYTES >> 20} MiB`;
    const claim = `a document claims ${length} bytes${length > 0 ? `, over the limit of ${limit}` : ""}`;
    return this.#damaged(claim, offset, good, buffer);
  }

  #damaged(what: string, offset: number, good: number, buffer: Uint8Array): Xlr8Error {
    const { name } = this.#file;
    const start = Array.from(buffer.subarray(0, offset === 0 ? 16 : 0), (byte) => byte.toString(16).padStart(2, "0"));
    const other = OTHER_FORMATS.find(([magic]) => magic.test(start.join("")));
    if (other) return new Xlr8Error("UNSUPPORTED", `${name} ${other[1]}`);
    return new Xlr8Error(
      "BAD_BSON",
      `Invalid BSON: ${what} (${name}, offset ${offset}, after ${good} whole documents)`,
    );
  }
}
