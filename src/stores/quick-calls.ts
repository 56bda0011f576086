/** What a call may take on a local disk. */
const QUICK_MS = 1;
/** One slow call may only have met a busy processor, so it takes a few to add up to this. */
const MOST_DELAY_MS = 20;
const SHUNNED_MS = 2000;

/**
 * On a local disk, a trip to the thread pool costs several times as much as a small file's system calls. So those are
 * made directly, for as long as they prove quick. The calling thread must not wait for a slow disk.
 */
export class QuickCalls {
  #shunnedUntil = 0;
  /** Slow calls add to it, and quick ones take from it. */
  #delayMs = 0;

  async run<T>(directly: (() => T) | false, inPool: () => Promise<T>): Promise<T> {
    const started = performance.now();
    if (!directly || started < this.#shunnedUntil) return inPool();
    try {
      return directly();
    } finally {
      const ended = performance.now();
      this.#delayMs = Math.min(Math.max(this.#delayMs + ended - started - QUICK_MS, 0), MOST_DELAY_MS);
      if (this.#delayMs === MOST_DELAY_MS) this.#shunnedUntil = ended + SHUNNED_MS;
    }
  }
}
