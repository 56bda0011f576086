/** One collection of a dump or export, as pages of BSON. */

import { sharedBytes } from "../../core/inbox.js";
import type { DumpParams, Resume } from "../../core/protocol.js";
import { dateFieldsOf } from "../date-fields.js";
import type { BsonPage, Read, Source, SourceServices } from "../source.js";
import { parseLines } from "./lines.js";
import type { Input, SourceFile } from "./listing.js";
import { firstDocument, readDump } from "./reader.js";

export interface Dump {
  readonly file: SourceFile;
  readonly params: DumpParams;
  /** How a file that needs no unpacking can be cut into pages without the core. */
  readonly cutBy: "lengths" | "lines" | undefined;
  readonly collated: boolean;
}

const CACHE_LINE = 64;
const WARMED_BYTES = 16 << 10;
/** Written to, so that the compiler cannot drop the loads in `warm`. */
const sink = new Uint8Array(1);

/** Each length leads to the next, so a walk would wait for memory at every document. These loads wait side by side. */
function warm(bytes: Uint8Array, from: number, to: number): void {
  let all = 0;
  for (let at = from; at < to; at += CACHE_LINE) all |= bytes[at] as number;
  sink[0] = all;
}

/** Where whole documents end, and how many they are. It stops at the first length that does not fit. */
function wholeDocuments(bytes: Uint8Array, until = bytes.length): [end: number, documents: number] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let end = 0;
  let documents = 0;
  for (let warmed = 0; end + 4 <= until; documents++) {
    if (end >= warmed) {
      warmed = Math.min(end + WARMED_BYTES, until);
      warm(bytes, end, warmed);
    }
    const length = view.getInt32(end, true);
    if (length < 5 || end + length > until) break;
    end += length;
  }
  return [end, documents];
}

export class DumpSource implements Source {
  readonly #dump: Dump;
  readonly #services: SourceServices;

  constructor(dump: Dump, services: SourceServices) {
    this.#dump = dump;
    this.#services = services;
  }

  get bytes(): number | undefined {
    return this.#dump.cutBy === "lengths" ? this.#dump.file.size : undefined;
  }

  get collated(): boolean {
    return this.#dump.collated;
  }

  isTransient(): boolean {
    return false;
  }

  async dateFields(): Promise<string[]> {
    const { file, params } = this.#dump;
    return params.series ? [params.series.timeField] : dateFieldsOf((await firstDocument(file, params)) ?? {});
  }

  async *pages({ pageBytes, fullPages }: Read, signal: AbortSignal): AsyncGenerator<BsonPage> {
    const { file, cutBy } = this.#dump;
    const input = await file.open();
    try {
      const bytes = Math.floor(fullPages ? pageBytes : pageBytes / 4);
      const pages =
        cutBy === "lengths"
          ? this.#cutByLengths(input, bytes)
          : cutBy === "lines"
            ? this.#cutByLines(input, bytes, Math.round((2 * pageBytes) / bytes))
            : this.#throughCore(input, bytes);
      for await (const page of pages) {
        signal.throwIfAborted();
        yield page;
      }
    } finally {
      await input.close();
    }
  }

  /** The fast way for a plain dump. At a document that is larger than a page, or damaged, the core takes over. */
  async *#cutByLengths(input: Input, pageBytes: number): AsyncGenerator<BsonPage> {
    const { name, size } = this.#dump.file;
    let [position, seen, carried] = [0, 0, new Uint8Array()];
    // New buffers would cost page faults and full garbage collections.
    const spare: Uint8Array[] = [];
    for (;;) {
      const buffer = spare.pop() ?? sharedBytes(Math.min(pageBytes, (size ?? Infinity) + 1));
      buffer.set(carried);
      const filled = carried.length + (await input.read(buffer.subarray(carried.length)));
      if (filled === 0) return;
      const [end, documents] = wholeDocuments(buffer, filled);
      carried = buffer.slice(end, filled);
      if (end === 0) return yield* this.#throughCore(input, pageBytes, { offset: position, documents: seen }, carried);
      const [start, before, bytes] = [position, seen, buffer.subarray(0, end)];
      [position, seen] = [position + end, seen + documents];
      yield {
        bytes,
        kind: "bson",
        framing: "sequence",
        documents,
        fraction: size && position / size,
        release: () => void spare.push(buffer),
        locate: (offset) =>
          `${name}, offset ${start + offset}, after ${before + wholeDocuments(bytes, offset)[1]} whole documents`,
      };
    }
  }

  /** The fast way for JSON Lines. The core takes over at other JSON, and at damage. */
  async *#cutByLines(input: Input, pageBytes: number, mostAhead: number): AsyncGenerator<BsonPage> {
    const rest = yield* parseLines(this.#dump.file, input, pageBytes, mostAhead, this.#services.compute);
    if (rest) yield* this.#throughCore(input, pageBytes, rest.resume, rest.head);
  }

  async *#throughCore(input: Input, pageBytes: number, resume?: Resume, head?: Uint8Array): AsyncGenerator<BsonPage> {
    const { file, params } = this.#dump;
    const { name, size } = file;
    for await (const output of readDump(file, input, { ...params, pageBytes, resume }, this.#services.compute, head)) {
      if (output.step !== "page") continue;
      const { bytes, documents, damage, bytesRead } = output;
      for (const report of damage) this.#services.warn(`Salvaging ${name}: ${report}`);
      const fraction = size && ((resume?.offset ?? 0) + bytesRead) / size;
      if (documents > 0) yield { bytes, kind: "bson", framing: "sequence", documents, fraction, locate: () => name };
    }
  }
}
