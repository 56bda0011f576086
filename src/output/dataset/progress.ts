import type { Stats } from "../../execution/stats.js";
import type { Progress } from "../../planning/progress.js";
import type { Scope } from "../../util/scope.js";

type Listener = ((progress: Progress) => void) | undefined;

/** The progress of a whole export, from that of its chunks. It never runs backwards, though chunks may be added. */
export class ExportProgress {
  readonly #stats: Stats;
  readonly #scope: Scope;
  readonly #listener: Listener;
  #done = 0;
  #fraction = 0;

  constructor(stats: Stats, scope: Scope, listener: Listener) {
    this.#stats = stats;
    this.#scope = scope;
    this.#listener = listener;
  }

  expect(chunks: number): void {
    this.#stats.chunks += chunks;
  }

  chunkDone(): void {
    this.#done++;
    this.report();
  }

  /** `current` is of a chunk that is being read here. */
  report = (current?: Progress): void => {
    const { chunks } = this.#stats;
    this.#fraction = Math.max(this.#fraction, Math.min((this.#done + (current?.fraction ?? 0)) / chunks, 0.99));
    const alone = chunks === 1 ? current : undefined;
    this.#send(alone?.fraction === null ? null : this.#fraction, alone?.estimatedRows ?? null, current);
  };

  finish(): void {
    const { fetchedRows, cachedRows } = this.#stats;
    this.#send(1, fetchedRows + cachedRows);
  }

  #send(fraction: number | null, estimatedRows: number | null, current?: Progress): void {
    const stats = this.#stats;
    this.#listener?.({
      rows: stats.fetchedRows + stats.cachedRows + (current?.rows ?? 0),
      bytes: stats.fetchedBytes + (current?.bytes ?? 0),
      fraction,
      estimatedRows,
      chunksDone: this.#done,
      chunks: stats.chunks,
      elapsedMs: this.#scope.elapsedMs,
    });
  }
}
