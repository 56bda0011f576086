import type { Progress } from "xlr8-wasm";
import type { Step } from "../protocol.js";

const REPORT_EVERY_MS = 80;

/** One piece of work that the page watches, and may cancel. */
export class Job {
  readonly #id: number;
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  /** The library's latest report. */
  read: Progress | undefined;
  #step = { label: "", began: 0, reported: 0 };

  constructor(id: number) {
    this.#id = id;
  }

  /** For the library's outputs. `next` names what follows the read. */
  options(next: string) {
    const onProgress = (progress: Progress): void => {
      this.read = progress;
      const { fraction, rows, bytes, elapsedMs } = progress;
      this.report(
        fraction === 1
          ? { label: next, fraction: null, rows, elapsedMs: 0 }
          : { label: "Reading", fraction, rows, bytes, elapsedMs },
      );
    };
    return { signal: this.signal, onProgress };
  }

  report(step: Omit<Step, "elapsedMs"> & Partial<Step>): void {
    const now = performance.now();
    if (step.label !== this.#step.label) this.#step = { label: step.label, began: now, reported: -Infinity };
    if (now - this.#step.reported < REPORT_EVERY_MS) return;
    this.#step.reported = now;
    postMessage({ job: this.#id, step: { elapsedMs: now - this.#step.began, ...step } });
  }

  cancel(): void {
    this.#controller.abort();
  }
}
