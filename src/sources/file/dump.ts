/** One collection of a dump or export, as pages of BSON. */

import type { DumpJob } from "../../core/protocol.js";
import { dateFieldsOf } from "../date-fields.js";
import type { Page, Read, Source, Tools } from "../source.js";
import type { Input, SourceFile } from "./listing.js";
import { firstDocument, readDump } from "./reader.js";

export interface Dump {
  readonly file: SourceFile;
  readonly job: DumpJob;
  /** Documents back to back, to be taken as they are. */
  readonly plain: boolean;
  readonly collated: boolean;
}

/** Where whole documents end, and how many they are. It stops at the first length that does not fit. */
function wholeDocuments(bytes: Uint8Array, until = bytes.length): [end: number, documents: number] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  let [end, documents] = [0, 0];
  for (; end + 4 <= until; documents++) {
    const length = view.getInt32(end, true);
    if (length < 5 || end + length > until) break;
    end += length;
  }
  return [end, documents];
}

export class DumpSource implements Source {
  readonly #dump: Dump;
  readonly #tools: Tools;

  constructor(dump: Dump, tools: Tools) {
    this.#dump = dump;
    this.#tools = tools;
  }

  get bytes(): number | undefined {
    return this.#dump.plain ? this.#dump.file.size : undefined;
  }

  get collated(): boolean {
    return this.#dump.collated;
  }

  isTransient(): boolean {
    return false;
  }

  async dateFields(): Promise<string[]> {
    const { file, job } = this.#dump;
    return job.series ? [job.series.timeField] : dateFieldsOf((await firstDocument(file, job)) ?? {});
  }

  async *pages({ pageBytes }: Read, signal: AbortSignal): AsyncGenerator<Page> {
    const { file, plain } = this.#dump;
    const input = await file.open();
    try {
      const bytes = Math.floor(pageBytes / 4);
      for await (const page of plain ? this.#cutByLengths(input, bytes) : this.#throughCore(input, bytes)) {
        signal.throwIfAborted();
        yield page;
      }
    } finally {
      await input.close();
    }
  }

  /** The fast way for a plain dump. At a document that is larger than a page, or damaged, the core takes over. */
  async *#cutByLengths(input: Input, pageBytes: number): AsyncGenerator<Page> {
    const { name, size } = this.#dump.file;
    let [position, seen, carried] = [0, 0, new Uint8Array()];
    // New buffers would cost page faults and full garbage collections.
    const spare: Uint8Array<ArrayBuffer>[] = [];
    for (;;) {
      const buffer = spare.pop() ?? new Uint8Array(Math.min(pageBytes, (size ?? Infinity) + 1));
      buffer.set(carried);
      const filled = carried.length + (await input.read(buffer.subarray(carried.length)));
      if (filled === 0) return;
      const [end, documents] = wholeDocuments(buffer, filled);
      carried = buffer.slice(end, filled);
      if (end === 0) return yield* this.#throughCore(input, pageBytes, [position, seen], carried);
      const [start, before, bytes] = [position, seen, buffer.subarray(0, end)];
      [position, seen] = [position + end, seen + documents];
      yield {
        bytes,
        framing: "sequence",
        documents,
        fraction: size && position / size,
        release: () => void spare.push(buffer),
        locate: (offset) =>
          `${name}, offset ${start + offset}, after ${before + wholeDocuments(bytes, offset)[1]} whole documents`,
      };
    }
  }

  async *#throughCore(
    input: Input,
    pageBytes: number,
    resume?: [number, number],
    head?: Uint8Array,
  ): AsyncGenerator<Page> {
    const { file, job } = this.#dump;
    const { name, size } = file;
    for await (const output of readDump(file, input, { ...job, pageBytes, resume }, this.#tools.compute, head)) {
      if (output.step !== "page") continue;
      const { bytes, documents, damage, bytesRead } = output;
      for (const report of damage) this.#tools.warn(`Salvaging ${name}: ${report}`);
      const fraction = size && ((resume?.[0] ?? 0) + bytesRead) / size;
      if (documents > 0) yield { bytes, framing: "sequence", documents, fraction, locate: () => name };
    }
  }
}
