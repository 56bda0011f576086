/**
 * The memory that a task's inputs reach a worker in. It is used again and again, since fresh memory costs a page fault
 * for every 4 KiB. Where it can be shared it is: V8 counts each buffer that is moved to a thread as new memory, and
 * answers every few megabytes of that with a full garbage collection.
 */

const WORD = 8;
const LEAST_BYTES = 1 << 16;
const canShare = typeof SharedArrayBuffer === "function";

const padded = (length: number): number => Math.ceil(length / WORD) * WORD;
let aligner: Uint8Array | undefined;

/** V8 copies to shared memory a byte at a time unless both sides are aligned, which is slower than copying twice. */
function copy(from: Uint8Array, to: Uint8Array): void {
  if (!canShare || from.byteOffset % WORD === 0) {
    to.set(from);
    return;
  }
  aligner ??= new Uint8Array(LEAST_BYTES);
  for (let at = 0; at < from.length; at += aligner.length) {
    const part = from.subarray(at, at + aligner.length);
    aligner.set(part);
    to.set(aligner.subarray(0, part.length), at);
  }
}

export class Inbox {
  /** Where it cannot be shared, it is moved to the worker, and whoever gets it back puts it here. */
  memory: ArrayBufferLike = new ArrayBuffer(0);

  /** Copies of the inputs, and what must be moved with them. */
  fill(inputs: readonly Uint8Array[]): [copies: Uint8Array[], moved: ArrayBuffer[]] {
    if (inputs.length === 0) return [[], []];
    const needed = inputs.reduce((sum, input) => sum + padded(input.length), LEAST_BYTES);
    if (this.memory.byteLength < needed)
      this.memory = new (canShare ? SharedArrayBuffer : ArrayBuffer)(padded(needed * 1.5));
    let end = 0;
    const copies = inputs.map((input) => {
      const view = new Uint8Array(this.memory, end, input.length);
      copy(input, view);
      end += padded(input.length);
      return view;
    });
    return [copies, canShare ? [] : [this.memory as ArrayBuffer]];
  }
}
