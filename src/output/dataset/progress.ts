import type { Context } from "../../execution/run.js";
import type { Progress } from "../../planning/settings.js";

/** The progress of a whole export, from that of its chunks. It never runs backwards, though chunks may be added. */
export class ExportProgress {
  readonly #context: Context;
  #done = 0;
  #fraction = 0;

  constructor(context: Context) {
    this.#context = context;
  }

  expect(chunks: number): void {
    this.#context.stats.chunks += chunks;
  }

  chunkDone(): void {
    this.#done++;
    this.report();
  }

  /** `current` is of a chunk that is being read here. */
  report = (current?: Progress): void => {
    const { chunks } = this.#context.stats;
    this.#fraction = Math.max(this.#fraction, Math.min((this.#done + (current?.fraction ?? 0)) / chunks, 0.99));
    const alone = chunks === 1 ? current : undefined;
    this.#send(alone?.fraction === null ? null : this.#fraction, alone?.estimatedRows ?? null, current);
  };

  finish(): void {
    const { fetchedRows, cachedRows } = this.#context.stats;
    this.#send(1, fetchedRows + cachedRows);
  }

  #send(fraction: number | null, estimatedRows: number | null, current?: Progress): void {
    const { stats, settings, elapsedMs } = this.#context;
    settings.onProgress?.({
      rows: stats.fetchedRows + stats.cachedRows + (current?.rows ?? 0),
      bytes: stats.fetchedBytes + (current?.bytes ?? 0),
      fraction,
      estimatedRows,
      chunksDone: this.#done,
      chunks: stats.chunks,
      elapsedMs,
    });
  }
}
