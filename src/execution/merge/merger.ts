/** Merges sorted runs into one order. DuckDB or the core decides the order; the core always moves the rows. */

import { type Block, blocksOf, closedAtEnd } from "../../core/blocks.js";
import type { Compute } from "../../core/pool.js";
import { hasCode, messageOf } from "../../errors.js";
import type { Assembly } from "../../planning/plan.js";
import { platform } from "../../runtime/platform.js";
import type { Layout } from "../../schema/layout.js";
import type { Spool, Spooled } from "../../stores/spool.js";
import type { Scope } from "../../util/scope.js";
import type { Stats } from "../stats.js";
import { DuckDbOrder } from "./duckdb-order.js";

export type SortedRun = readonly Spooled[];

export interface MergeParts {
  readonly compute: Compute;
  readonly scope: Scope;
  readonly stats: Pick<Stats, "merge">;
  warn(message: string): void;
}

/** How many runs that were merged in an earlier pass can be merged at once. */
const INTERIM_RUNS = 64;

const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);
const bytesOf = (run: SortedRun): number => sum(run.map((block) => block.size));
const largestBlockOf = (run: SortedRun): number => run.reduce((largest, block) => Math.max(largest, block.size), 0);

/** At least two runs, where there are that many, and more while a block of each fits in `bytes`. */
function neighboursFrom(runs: readonly SortedRun[], first: number, bytes: number): SortedRun[] {
  let [end, held] = [first, 0];
  for (; end < runs.length; end++) {
    held += largestBlockOf(runs[end] as SortedRun);
    if (held > bytes && end >= first + 2) break;
  }
  return runs.slice(first, end);
}

export class Merger {
  readonly #spool: Spool;
  readonly #assembly: Assembly;
  readonly #parts: MergeParts;
  /** Runs whose keys DuckDB does not have yet, each with the place of its key column. */
  readonly #unsent: [SortedRun, number][] = [];
  #sent = 0;
  #bytes = 0;
  #duckdb: DuckDbOrder | undefined;
  #duckdbFailed = false;

  constructor(spool: Spool, assembly: Assembly, parts: MergeParts) {
    this.#assembly = assembly;
    this.#spool = spool;
    this.#parts = parts;
    this.#startDuckDbFor((!assembly.byStep && assembly.expectedBytes) || 0);
  }

  /** Announces the next run of the coming merge, so that DuckDB can load its keys while the fetch goes on. */
  async expect(run: SortedRun, keyColumn: number): Promise<void> {
    this.#bytes += bytesOf(run);
    this.#unsent.push([run, keyColumn]);
    this.#startDuckDbFor(this.#bytes);
    if (this.#duckdb?.ready) await this.#withDuckDb((duckdb) => this.#sendKeys(duckdb));
  }

  async *merge(given: readonly SortedRun[], layout: Layout): AsyncGenerator<Block> {
    if (given.length === 0) return;
    if (given.length === 1 && this.#assembly.merge === "auto") {
      for (const block of given[0] ?? []) yield { rows: block.rows, bytes: await block.take() };
      return;
    }
    const runs = await this.#fewEnough(given, layout);
    const order = await this.#withDuckDb(async (duckdb) => {
      if (runs !== given) {
        await duckdb.clear();
        this.#sent = 0;
        this.#unsent.splice(0, Infinity, ...runs.map((run): [SortedRun, number] => [run, layout.columns.length]));
      }
      await this.#sendKeys(duckdb);
      await duckdb.sort();
      return duckdb;
    });
    this.#parts.stats.merge = order ? "duckdb" : "core";
    yield* this.#mergeOnce(runs, layout, false, order);
  }

  #startDuckDbFor(bytes: number): void {
    const { merge } = this.#assembly;
    const { memoryBytes } = this.#assembly.budget;
    // What is too large for memory is too large for a DuckDB that cannot spill.
    const wanted = merge === "auto" ? platform.hasDisk && bytes > memoryBytes : merge === "duckdb";
    if (this.#duckdb || this.#duckdbFailed || !wanted) return;
    const duckdb = new DuckDbOrder(memoryBytes);
    this.#parts.scope.defer(() => duckdb.close());
    this.#duckdb = duckdb;
  }

  /** Gives undefined where there is no DuckDB, or it has failed and the core may stand in. */
  async #withDuckDb<T>(work: (duckdb: DuckDbOrder) => Promise<T>): Promise<T | undefined> {
    const duckdb = this.#duckdb;
    try {
      return duckdb && (await this.#parts.scope.until(work(duckdb)));
    } catch (error) {
      if (this.#assembly.merge === "duckdb" || !hasCode(error, "SQL", "WORKER_DIED")) throw error;
      this.#parts.warn(`DuckDB could not do the merge, so the core does: ${messageOf(error)}`);
      [this.#duckdb, this.#duckdbFailed] = [undefined, true];
      await duckdb?.close();
      return undefined;
    }
  }

  async #sendKeys(duckdb: DuckDbOrder): Promise<void> {
    for (const [run, keyColumn] of this.#unsent.splice(0)) {
      for (const block of run) await duckdb.add(await block.peek(), keyColumn, this.#sent);
      this.#sent++;
    }
  }

  /** A merge holds one block of each run. Where that is too much, as few neighbours as will do are merged first. */
  async #fewEnough(runs: readonly SortedRun[], layout: Layout): Promise<readonly SortedRun[]> {
    const { mergeBytes } = this.#assembly.budget;
    let excess = sum(runs.map(largestBlockOf)) - mergeBytes;
    if (excess <= 0 || runs.length <= 2) return runs;
    const fewer: SortedRun[] = [];
    for (let next = 0; next < runs.length; ) {
      const enough = Math.min(excess + 2 * this.#interimBlockBytes, mergeBytes);
      const set = excess > 0 ? neighboursFrom(runs, next, enough) : runs.slice(next, next + 1);
      next += set.length;
      const run = set.length > 1 ? await this.#intoOneRun(set, layout) : set.flat();
      excess -= sum(set.map(largestBlockOf)) - largestBlockOf(run);
      fewer.push(run);
    }
    return this.#fewEnough(fewer, layout);
  }

  /** Each block that a merge gives costs it a look at every run, so small ones would take most of its time. */
  get #interimBlockBytes(): number {
    const { runBlockBytes, mergeBytes } = this.#assembly.budget;
    return Math.max(runBlockBytes, Math.floor(mergeBytes / INTERIM_RUNS));
  }

  async #intoOneRun(runs: readonly SortedRun[], layout: Layout): Promise<SortedRun> {
    const run: Spooled[] = [];
    for await (const block of this.#mergeOnce(runs, layout, true)) run.push(await this.#spool.put(block));
    return run;
  }

  async *#mergeOnce(
    runs: readonly SortedRun[],
    layout: Layout,
    keepKeys: boolean,
    order?: DuckDbOrder,
  ): AsyncGenerator<Block> {
    const { compute } = this.#parts;
    const session = compute.open(sum(runs.map(bytesOf)));
    // A generator that is left suspended never reaches its `finally`.
    this.#parts.scope.defer(session.close);
    const { id } = session;
    const blockBytes = keepKeys ? this.#interimBlockBytes : this.#assembly.budget.mergedBlockBytes;
    const runRows = runs.map((run) => sum(run.map((block) => block.rows)));
    await session.run("startMerge", {
      id,
      params: { layout, runRows, blockBytes, keepKeys, dictated: order !== undefined },
    });
    const waiting = runs.map((run) => run.values());
    const nextBlock = (run: number): Spooled => waiting[run]?.next().value as Spooled;
    let answer: ["block" | "order", Uint8Array] | undefined;
    for (;;) {
      const step = session.run(
        "stepMerge",
        { id, given: answer?.[0] },
        answer && [answer[1]],
        this.#assembly.inMemory ? 0 : undefined,
      );
      const reply = await this.#parts.scope.until(step.then((reply) => closedAtEnd(reply, this.#parts.scope)));
      const { report } = reply;
      answer = undefined;
      if (report.step === "done") return session.close();
      if (report.step === "block") yield* blocksOf([report.rows], reply);
      else if (report.step === "needBlock") answer = ["block", await nextBlock(report.run).take()];
      else answer = ["order", await this.#parts.scope.until((order as DuckDbOrder).next())];
    }
  }
}
