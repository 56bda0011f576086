/**
 * JSON text, cut at line ends and parsed on several workers. A part that parses by itself ends between two documents, so
 * the parts give what the whole would.
 */

import { sharedBytes } from "../../core/inbox.js";
import type { Reply, Resume } from "../../core/protocol.js";
import { hasCode } from "../../errors.js";
import { joinBytes } from "../../util/io.js";
import type { BsonPage, SourceServices } from "../source.js";
import type { Input, SourceFile } from "./listing.js";

const LINE_END = 10;

/** Where parsing by parts ended, and what had been read from there on. */
export interface Unparsed {
  readonly resume: Resume;
  readonly head: Uint8Array;
}

interface Part {
  readonly buffer: Uint8Array;
  readonly text: Uint8Array;
  readonly parsed: Promise<Reply<"jsonToBson"> | { error: unknown }>;
}

/** Ends at the first part that does not parse: it is damaged, or a document or an array goes on past it. */
export async function* parseLines(
  { name, size }: SourceFile,
  input: Input,
  pageBytes: number,
  mostAhead: number,
  compute: SourceServices["compute"],
): AsyncGenerator<BsonPage, Unparsed | undefined> {
  const resume = { offset: 0, documents: 0, lines: 0 };
  const parts: Part[] = [];
  const spare: Uint8Array[] = [];
  let [carried, canCut] = [new Uint8Array(), true];

  async function startPart(): Promise<void> {
    const buffer = spare.pop() ?? sharedBytes(Math.min(pageBytes, (size ?? Infinity) + 1));
    buffer.set(carried);
    const filled = carried.length + (await input.read(buffer.subarray(carried.length)));
    const text = buffer.subarray(0, filled < buffer.length ? filled : buffer.lastIndexOf(LINE_END) + 1);
    carried = buffer.slice(text.length, filled);
    canCut = text.length > 0 && filled === buffer.length;
    if (text.length === 0) return;
    const parsed = compute.run("jsonToBson", null, [text], text.length).catch((error: unknown) => ({ error }));
    parts.push({ buffer, text, parsed });
  }

  // A query with a limit may need no more than the first part.
  for (let ahead = 1; ; ahead = Math.min(2 * ahead, mostAhead)) {
    while (canCut && parts.length < ahead) await startPart();
    const [part] = parts;
    const reply = await part?.parsed;
    if (reply && "error" in reply && !hasCode(reply.error, "BAD_JSON") && !hasCode(reply.error, "LIMIT_EXCEEDED"))
      throw reply.error;
    if (!part || !reply || "error" in reply) {
      const head = joinBytes([...parts.map(({ text }) => text), carried]);
      return head.length > 0 ? { resume, head } : undefined;
    }
    parts.shift();
    spare.push(part.buffer);
    const { documents, lines } = reply.report;
    resume.offset += part.text.length;
    resume.documents += documents;
    resume.lines += lines;
    const [bytes, fraction] = [reply.buffers[0] as Uint8Array, size && resume.offset / size];
    if (documents > 0) yield { bytes, kind: "bson", framing: "sequence", documents, fraction, locate: () => name };
  }
}
