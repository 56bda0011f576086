/** How long to wait between tries of a request, and when to give up. */

import { pause } from "../../util/pause.js";

const MAX_RETRIES = 6;
const FIRST_BACKOFF_MS = 50;
const FIRST_THROTTLED_BACKOFF_MS = 250;
const LONGEST_BACKOFF_MS = 20_000;
/** The most that one request waits in all. S3 answers 503 for as long as it takes to scale up under a busy prefix. */
const PATIENCE_MS = 600_000;

/** A failure that is worth another try. */
export interface Setback {
  readonly message: string;
  /** The service asks for fewer requests. */
  readonly throttled?: boolean;
  /** From its `Retry-After`. */
  readonly askedMs?: number;
}

/** One request's record so far. */
export interface Tries {
  failed: number;
  throttled: number;
  waitedMs: number;
}

/** Shared by a client's requests. */
export class Backoff {
  /** A pause that the service asked for holds back new requests too. */
  #notBefore = 0;
  /** The clean-up after a request that ran out of patience must not wait as long again. */
  #gaveUp = false;

  async beforeRequest(stop: AbortSignal): Promise<void> {
    const wait = this.#notBefore - Date.now();
    if (wait > 0) await pause(wait, stop);
  }

  answered(): void {
    this.#gaveUp = false;
  }

  /** Waits until the next try is due, or gives in words why there is to be none. */
  async after(setback: Setback, tries: Tries, stop: AbortSignal): Promise<string | undefined> {
    const { message, askedMs = 0 } = setback;
    const throttled = setback.throttled && !this.#gaveUp;
    const count = throttled ? ++tries.throttled : ++tries.failed;
    const longest = (throttled ? FIRST_THROTTLED_BACKOFF_MS : FIRST_BACKOFF_MS) * 2 ** count;
    const backoff = Math.min(longest, LONGEST_BACKOFF_MS) * (0.25 + Math.random() / 2);
    const wait = Math.max(backoff, askedMs);

    const story = `it failed ${tries.failed + tries.throttled} times in a row, last with ${message}`;
    if (tries.failed > MAX_RETRIES) return story;
    if (tries.waitedMs + wait > PATIENCE_MS || (this.#gaveUp && askedMs > LONGEST_BACKOFF_MS)) {
      this.#gaveUp = true;
      if (askedMs > backoff) return `${message}. It asks for a pause of ${Math.ceil(askedMs / 1000)} seconds`;
      return `for ${Math.round(tries.waitedMs / 60_000)} minutes ${story}`;
    }
    this.#notBefore = Math.max(this.#notBefore, Date.now() + askedMs);
    tries.waitedMs += wait;
    await pause(wait, stop);
    return undefined;
  }
}
