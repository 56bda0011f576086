/** A call that takes longer shows a slow disk, which the calling thread must not wait for. */
const SLOW_MS = 5;
const SHUNNED_MS = 2000;

/**
 * On a local disk, a trip to the thread pool costs several times as much as a small file's system calls. So those are
 * made directly, for as long as they prove quick.
 */
export class QuickCalls {
  #shunnedUntil = 0;

  async run<T>(directly: (() => T) | false, inPool: () => Promise<T>): Promise<T> {
    const started = performance.now();
    if (!directly || started < this.#shunnedUntil) return inPool();
    try {
      return directly();
    } finally {
      const ended = performance.now();
      if (ended - started > SLOW_MS) this.#shunnedUntil = ended + SHUNNED_MS;
    }
  }
}
