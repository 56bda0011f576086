import { Decoder } from "../bson/decoder.js";
import type { Document } from "../bson/values.js";
import { type Block, documentColumn, toBatch } from "../core/blocks.js";
import { Pacer } from "../core/pacer.js";
import type { Layout } from "../schema/layout.js";
import { batchReader } from "../schema/rows.js";
import type { Scope } from "../util/scope.js";

/** The documents of one block, each built when it is read. */
export interface BlockDocuments {
  readonly rows: number;
  readonly read: (row: number) => Document;
  readonly scope: Scope;
}

/** `layout` is undefined where the block holds whole BSON documents. */
export function documentsIn(block: Block, layout: Layout | undefined, scope: Scope): BlockDocuments {
  const read = layout ? batchReader(toBatch(block, layout.columns.length)) : bsonReader(block);
  return { rows: block.rows, read, scope };
}

/**
 * A generator of the documents, one by one. Resuming a generator costs as much as building a small document, so `next`
 * goes around it while a block has more and no other call is waiting.
 */
export function eachDocument(blocks: AsyncIterable<BlockDocuments>): AsyncGenerator<Document> {
  const pacer = new Pacer();
  let current: BlockDocuments | undefined;
  let row = 0;
  let waiting = 0;

  function take({ read, scope }: BlockDocuments): Document {
    scope.throwIfStopped();
    return read(row++);
  }

  async function* generate(): AsyncGenerator<Document> {
    try {
      for await (current of blocks) {
        for (row = 0; row < current.rows; ) {
          if (pacer.isDue()) await pacer.pause();
          yield take(current);
        }
      }
    } finally {
      current = undefined;
    }
  }

  const generator = generate();
  const counted = (method: "next" | "return" | "throw") => {
    const resume = generator[method].bind(generator);
    return (value?: unknown): Promise<IteratorResult<Document>> => {
      waiting++;
      return resume(value).finally(() => waiting--);
    };
  };
  const [resume, end, fail] = [counted("next"), counted("return"), counted("throw")];

  function next(): Promise<IteratorResult<Document>> {
    if (waiting > 0 || !current || row === current.rows || pacer.isDue()) return resume();
    try {
      return Promise.resolve({ value: take(current), done: false });
    } catch (error) {
      return fail(error);
    }
  }

  return Object.assign(generator, { next, return: end, throw: fail });
}

function bsonReader(block: Block): (row: number) => Document {
  const { values, valueOffsets } = documentColumn(block);
  const decoder = new Decoder(values);
  return (row) => decoder.decode(valueOffsets[row], valueOffsets[row + 1]);
}
