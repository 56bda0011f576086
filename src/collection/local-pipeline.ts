/** `aggregate()` where there is no server: its leading stages as a `find()` in the core, and the rest in mingo. */

import { bsonTypeOf, type Document, deserialize, isDocument } from "../bson/values.js";
import { type Block, documentBytes, documentColumn } from "../core/blocks.js";
import { messageOf, Xlr8Error } from "../errors.js";
import { Run } from "../execution/run.js";
import { runQuery } from "../execution/run-query.js";
import { checkCollation, checkKnown } from "../planning/local-query.js";
import type { Settings } from "../planning/settings.js";
import { dropsUnnamed, inputReferences, rootsNamed, splitHead, wordsIn } from "../query/pipeline.js";
import { BSON } from "../runtime/bson.js";
import { bytesAt } from "../schema/cells.js";
import type { BsonPage, Read, Source, SourceServices } from "../sources/source.js";
import { joinBytes } from "../util/io.js";

/** These need another collection, an index, the server's state, or a JavaScript engine that runs the user's text. */
const NEED_SERVER =
  /^\$(lookup|graphLookup|unionWith|out|merge|where|function|accumulator|text|search\w*|vectorSearch|geo\w+|near\w*|meta|changeStream|collStats|indexStats|jsonSchema)$/;
/** mingo computes with doubles, and would pass over these or round them. */
const INEXACT = new Set(["Decimal128", "Long"]);
/** An object takes about this many times the memory of its BSON. */
const OBJECT_GROWTH = 2;

function inexactType(value: unknown): string | undefined {
  const type = bsonTypeOf(value);
  if (type || !(Array.isArray(value) || isDocument(value))) return type && INEXACT.has(type) ? type : undefined;
  for (const child of Object.values(value)) {
    const found = typeof child === "object" && inexactType(child);
    if (found) return found;
  }
  return undefined;
}

function checkExact(value: unknown, holder: string): void {
  const type = inexactType(value);
  if (!type) return;
  const what = type === "Long" ? "an integer beyond 2^53" : "a Decimal128";
  throw new Xlr8Error("UNSUPPORTED", `${holder} holds ${what}, which a local pipeline cannot compute with. Use sql()`);
}

async function toObjects(blocks: AsyncIterable<Block>, named: Set<string> | undefined, { memoryBytes }: Settings) {
  const documents: Document[] = [];
  let bytes = 0;
  for await (const block of blocks) {
    bytes += block.bytes.length;
    if (bytes * OBJECT_GROWTH > memoryBytes) {
      const advice = "Narrow it with a leading $match, raise the limit, or use sql()";
      throw new Xlr8Error("LIMIT_EXCEEDED", `The input of this pipeline does not fit memoryLimitMb. ${advice}`);
    }
    const column = documentColumn(block);
    for (let row = 0; row < block.rows; row++) {
      const document = deserialize(bytesAt(column, row).slice());
      for (const name in document) if (named?.has(name) ?? true) checkExact(document[name], `"${name}"`);
      documents.push(document);
    }
  }
  return documents;
}

async function evaluate(stages: Document[], documents: Document[], variables: unknown): Promise<Document[]> {
  const { aggregate } = await import("mingo");
  try {
    return aggregate(documents, stages, { scriptEnabled: false, variables: variables as Document });
  } catch (cause) {
    throw new Xlr8Error("INVALID_QUERY", `The pipeline cannot be run here: ${messageOf(cause)}`, { cause });
  }
}

function* pagesOf(documents: Document[], pageBytes: number): Generator<BsonPage> {
  for (let next = 0; next < documents.length; ) {
    const parts: Uint8Array[] = [];
    let size = 0;
    while (next < documents.length && size < pageBytes) {
      parts.push(BSON.serialize(documents[next++] as Document, { ignoreUndefined: true }));
      size += (parts.at(-1) as Uint8Array).length;
    }
    yield {
      bytes: joinBytes(parts),
      kind: "bson",
      framing: "sequence",
      documents: parts.length,
      fraction: next / documents.length,
    };
  }
}

/** `settings` are those of the collection that the pipeline reads. */
export function pipelineSource(input: Source, options: Document, settings: Settings, services: SourceServices): Source {
  async function* pages({ pipeline = [], pageBytes }: Read, signal: AbortSignal): AsyncGenerator<BsonPage> {
    const [head, rest] = splitHead(pipeline);
    const refused = wordsIn(rest).names.find((name) => NEED_SERVER.test(name));
    if (refused) throw new Xlr8Error("UNSUPPORTED", `${refused} cannot be answered without a server`);
    checkCollation(options, input.collated, rest.length > 0);
    for (const path of inputReferences(rest)) checkKnown({ path, shallow: true }, input);
    // Numbers in wrappers become the plain ones that mingo knows.
    const { stages, variables } = deserialize(BSON.serialize({ stages: rest, variables: options.let }));
    checkExact([stages, variables], "The pipeline");

    const named = rootsNamed(rest);
    const only = named && dropsUnnamed(rest) ? { include: true, paths: [...named].map((root) => [root]) } : undefined;
    const run = new Run(input, { ...settings, onProgress: undefined, signals: [signal] });
    try {
      const { blocks } = await runQuery(
        { ...head, options },
        { raw: true, only: only?.paths.length ? only : undefined },
        run,
      );
      if (rest.length > 0) {
        const documents = await toObjects(blocks, named, settings);
        return yield* pagesOf(await evaluate(stages as Document[], documents, variables), pageBytes);
      }
      for await (const block of blocks)
        yield { bytes: documentBytes(block), kind: "bson", framing: "sequence", documents: block.rows };
    } finally {
      await run.scope.close();
      for (const warning of run.stats.warnings) services.warn(warning);
    }
  }
  return { pages, isTransient: () => false, dateFields: async () => [] };
}
