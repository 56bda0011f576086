import { nextTurn } from "../runtime/timers.js";

const BUSY_MS = 20;
/** Cloudflare's clock stands still while code runs, so steps are counted too. */
const BUSY_STEPS = 2000;

/** Lets timers and I/O have turns during a loop. Awaiting what is already there gives them none. */
export class Pacer {
  #since = performance.now();
  #steps = 0;

  /** Counts one step, and tells whether it is time for a `pause`. */
  isDue(): boolean {
    return ++this.#steps >= BUSY_STEPS || performance.now() - this.#since >= BUSY_MS;
  }

  async pause(): Promise<void> {
    await nextTurn();
    [this.#since, this.#steps] = [performance.now(), 0];
  }
}
