import { checkpointAt } from "../../changes/verdict.js";
import type { Shape } from "../../core/protocol.js";
import { Xlr8Error } from "../../errors.js";
import type { Run } from "../../execution/run.js";
import type { Stats } from "../../execution/stats.js";
import { addStats } from "../../execution/stats.js";
import { isBefore } from "../../query/cluster-time.js";
import type { Job } from "./chunk.js";
import { exportChunk } from "./chunk.js";
import type { Dispatch, Shared } from "./cluster.js";
import { columnsDigest, totalShape, widened } from "./columns.js";
import type { ChunkRecord, DataFile, Start } from "./manifest.js";
import { ExportProgress } from "./progress.js";
import { withChunk } from "./state.js";
import type { TimeRange } from "./time-range.js";
import { holds } from "./time-range.js";
import type { Writing } from "./writing.js";

/** With no schema to go by, this many chunks go ahead of the rest to find one. */
const SCHEMA_PROBE_CHUNKS = 4;
const MAX_SCHEMA_ROUNDS = 4;

export interface Setup extends Shared {
  readonly arrays: boolean;
  readonly writing: Writing;
  readonly dispatch: Dispatch | undefined;
}

/** The data set as a run changes it. */
export class Update {
  chunks: readonly ChunkRecord[];
  readonly written = new Set<string>();
  readonly progress: ExportProgress;
  readonly #files: Map<string, DataFile>;
  readonly #setup: Setup;
  readonly #run: Run;
  #shape: Shape | null;
  #jobs = 0;

  constructor(start: Pick<Start, "chunks" | "files" | "shape">, setup: Setup, run: Run) {
    this.chunks = start.chunks;
    this.progress = new ExportProgress(run.stats, run.scope, run.settings.onProgress);
    this.#files = new Map(start.files.map((file) => [file.path, file]));
    this.#shape = start.shape;
    this.#setup = setup;
    this.#run = run;
  }

  async read(ranges: readonly TimeRange[]): Promise<void> {
    const { dispatch, settings } = this.#setup;
    this.progress.expect(ranges.length);
    if (!dispatch) {
      for (const span of ranges) await this.#runHere(this.#jobFor(span));
      return;
    }
    const stride = this.#shape || settings.columns ? 1 : Math.ceil(ranges.length / SCHEMA_PROBE_CHUNKS);
    const done = (job: Job, chunk: ChunkRecord, stats: Stats): void => {
      addStats(this.#run.stats, stats);
      this.#accept(job, chunk);
    };
    for (const ahead of [true, false]) {
      const wave = ranges.filter((_, index) => (index % stride === 0) === ahead).map((span) => this.#jobFor(span));
      if (wave.length === 0) continue;
      this.progress.report();
      await dispatch.run(wave, done, this.#run.scope, this.#run.warn);
    }
  }

  /** Reads again the chunks whose inferred columns are not those of the whole. */
  async agreeOnColumns(): Promise<void> {
    for (let round = 1; ; round++) {
      this.#shape = totalShape(this.chunks);
      if (!this.#shape) return;
      const columns = columnsDigest(this.#shape, this.#setup.settings.style);
      const odd = this.chunks.filter((chunk) => chunk.files.length > 0 && chunk.columns !== columns);
      if (odd.length === 0) return;
      if (round === MAX_SCHEMA_ROUNDS)
        throw new Xlr8Error("EXPORT_FAILED", "The documents' fields kept changing during the export. Declare a schema");
      await this.read(odd.map(({ span }) => span));
    }
  }

  #jobFor(span: TimeRange): Job {
    const files = [...this.#files.values()].filter(({ start }) => holds(span, start));
    return {
      number: this.#jobs++,
      span,
      arrays: this.#setup.arrays,
      files,
      shape: span === "all" ? null : this.#shape,
    };
  }

  async #runHere(job: Job): Promise<void> {
    const { task, settings, writing } = this.#setup;
    const part = this.#run.child({ ...settings, onProgress: this.progress.report });
    const chunk = await writing
      .runJob(job, (job, destination) => exportChunk(task, job, destination, part))
      .finally(() => part.scope.close().then(() => addStats(this.#run.stats, part.stats)));
    this.#accept(job, chunk);
  }

  #accept(job: Job, chunk: ChunkRecord): void {
    for (const file of chunk.files) {
      if (this.#files.get(file.path)?.digest !== file.digest) this.written.add(file.path);
      this.#files.set(file.path, file);
    }
    // An array of dates written since planning would have been missed, so the checkpoint is that of the plan.
    const planned = checkpointAt(this.#setup.origin?.facts.clock);
    const stale = job.span === "undated" && planned && chunk.checkpoint && isBefore(planned, chunk.checkpoint);
    this.chunks = withChunk(this.chunks, stale ? { ...chunk, checkpoint: planned } : chunk);
    if (chunk.shape && chunk.files.length > 0) this.#shape = widened(this.#shape, chunk.shape);
    this.progress.chunkDone();
  }
}
