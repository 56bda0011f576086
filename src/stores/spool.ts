import type { Block } from "../core/blocks.js";
import { createScratch, type Scratch } from "../runtime/files.js";

/** A block that waits, in memory or on disk, to be taken once. */
export interface Spooled {
  readonly rows: number;
  readonly size: number;
  take(): Promise<Uint8Array>;
  /** The bytes, left in place. */
  peek(): Promise<Uint8Array>;
}

/** Holds blocks in memory up to a limit, and the rest in a temporary file. */
export class Spool {
  readonly #limit: number;
  #inMemory = 0;
  #scratch: Promise<Scratch> | undefined;
  #end = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  async put(block: Block): Promise<Spooled> {
    const { rows, size = block.bytes.length } = block;
    if (this.#inMemory + size <= this.#limit) return this.#inRam([block], rows, size);
    const position = this.#end;
    this.#end += size;
    this.#scratch ??= createScratch();
    const scratch = await this.#scratch;
    await scratch.write(block.bytes, position);
    return onDisk(scratch, position, rows, size);
  }

  async close(): Promise<void> {
    await this.#scratch?.then((scratch) => scratch.close()).catch(() => undefined);
  }

  // These two stand apart from `put` so that their closures cannot keep the bytes alive.
  #inRam(held: Block[], rows: number, size: number): Spooled {
    this.#inMemory += size;
    const take = async (): Promise<Uint8Array> => {
      this.#inMemory -= size;
      return (held.pop() as Block).bytes;
    };
    return { rows, size, take, peek: async () => (held[0] as Block).bytes };
  }
}

function onDisk(scratch: Scratch, position: number, rows: number, size: number): Spooled {
  const read = (): Promise<Uint8Array> => scratch.read(position, size);
  return { rows, size, take: read, peek: read };
}
