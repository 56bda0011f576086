/** Drives the core's reader, which unpacks, parses and checks every format of dump. */

import { type Document, deserialize } from "../../bson/values.js";
import { placeOf } from "../../core/failure.js";
import { Compute } from "../../core/pool.js";
import type { DumpParams, DumpStep } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import type { SourceServices } from "../source.js";
import type { Input, SourceFile } from "./listing.js";

export type Description = Extract<DumpStep, { step: "described" }>;
type Output = (Description | Extract<DumpStep, { step: "page" }>) & { bytes: Uint8Array; bytesRead: number };

const MAX_FEED_BYTES = 1 << 20;
const LEAST_FEED_BYTES = 1 << 14;
/** How much more work a packed byte may be than a byte of BSON. */
const UNPACKING = 8;

/** `head` has been read from the input already. */
export async function* readDump(
  file: SourceFile,
  input: Input,
  params: DumpParams,
  compute: SourceServices["compute"],
  head?: Uint8Array,
): AsyncGenerator<Output> {
  const session = compute.open((file.size ?? Infinity) * UNPACKING);
  const { id } = session;
  const buffer = new Uint8Array(Math.min(Math.max(params.pageBytes ?? 0, LEAST_FEED_BYTES), MAX_FEED_BYTES));
  try {
    await session.run("startDump", { id, params });
    for (let [bytesRead, fed] = [0, head?.length ? [head] : []]; ; ) {
      const { report, buffers } = await session.run("stepDump", { id }, fed).catch((error) => {
        const place = error instanceof Xlr8Error && [file.name, placeOf(error)].filter(Boolean).join(", ");
        throw place ? new Xlr8Error(error.code, `${error.message} (${place})`) : error;
      });
      fed = report.step === "needInput" ? [buffer.subarray(0, await input.read(buffer))] : [];
      bytesRead += fed[0]?.length ?? 0;
      if (report.step === "needInput") continue;
      yield { ...report, bytes: buffers[0] as Uint8Array, bytesRead };
      if (report.step === "described" || report.last) return;
    }
  } finally {
    await session.close();
  }
}

/** A short look at the start of a file, on the calling thread. */
async function firstOutput(file: SourceFile, params: DumpParams): Promise<Output | undefined> {
  const input = await file.open();
  try {
    for await (const output of readDump(file, input, params, new Compute(0, false))) return output;
    return undefined;
  } finally {
    await input.close();
  }
}

export async function describeFile(file: SourceFile): Promise<Description> {
  return (await firstOutput(file, { describe: true })) as Description;
}

export async function firstDocument(file: SourceFile, params: DumpParams = {}): Promise<Document | undefined> {
  const bytes = (await firstOutput(file, { ...params, pageBytes: 1 }))?.bytes;
  return bytes?.length
    ? deserialize(bytes.subarray(0, new DataView(bytes.buffer, bytes.byteOffset).getInt32(0, true)))
    : undefined;
}
