/** One open collection: its query, and all the views of the result. */

import type { Failure, Origin, Query, Result, Sort } from "../protocol.js";
import { count, counted, seconds } from "../words.js";
import { Chart } from "./chart.js";
import { byId, onSubmit } from "./dom.js";
import { Downloads, type Original } from "./downloads.js";
import { narrowed, showFilterError, suggestFilter } from "./filter.js";
import { Grid } from "./grid.js";
import { showSchema } from "./schema.js";
import { SqlTab } from "./sql.js";
import { showTab } from "./tabs.js";
import { Task } from "./task.js";
import { ask } from "./worker.js";

/** A schema is known only after the last document, so this many are read apart to be shown at once. */
export const FIRST_ROWS = 500;
const MAX_WARNINGS = 3;
const DAMAGED = ["BAD_BSON", "BAD_JSON", "BAD_ARCHIVE"];

interface Notice {
  text: string;
  failed?: boolean;
  action?: [label: string, act: () => unknown];
}

function notify(notice?: Notice): void {
  const button = byId("notice-action");
  byId("notice").hidden = !notice;
  byId("notice").classList.toggle("failed", notice?.failed === true);
  byId("notice-title").textContent = notice?.failed ? "This could not be read" : "Nothing was read";
  byId("notice-text").textContent = notice?.text ?? "";
  button.hidden = !notice?.action;
  [button.textContent, button.onclick] = notice?.action ?? ["", null];
}

function warningsOf({ warnings }: Result): Notice | undefined {
  const more = warnings.length > MAX_WARNINGS ? [`And ${count(warnings.length - MAX_WARNINGS)} more.`] : [];
  return warnings.length > 0 ? { text: [...warnings.slice(0, MAX_WARNINGS), ...more].join("\n") } : undefined;
}

/** Ascending, descending, and back to the collection's own order. */
function nextSort(field: string, sort: Sort | undefined): Sort | undefined {
  if (sort?.field !== field) return { field, descending: false };
  return sort.descending ? undefined : { field, descending: true };
}

export class Workspace {
  readonly #filter = byId<HTMLInputElement>("filter");
  readonly #reading = new Task();
  readonly #planning = new Task();
  readonly #checking = new Task();
  readonly #sql = new SqlTab();
  readonly #downloads = new Downloads();
  readonly #grid = new Grid(byId("grid"), "Rows", (field) =>
    this.#change({ sort: nextSort(field, this.#wanted?.sort) }),
  );
  readonly #chart = new Chart(async (column, times) =>
    this.#setFilter(await narrowed(this.#shown?.filter ?? "", column, times)),
  );
  /** The query that is running, or else the one in view. */
  #wanted: Query | undefined;
  #shown: Query | undefined;
  #shownPlan = "";
  #original: Original | undefined;
  #allRows: number | undefined;

  constructor() {
    onSubmit("filter-form", () => this.#setFilter(this.#filter.value));
    byId("clear-filter").addEventListener("click", () => this.#setFilter(""));
    this.#filter.addEventListener("input", () => showFilterError());
  }

  close(): void {
    for (const task of [this.#reading, this.#planning, this.#checking]) task.stop();
    this.#wanted = this.#shown = this.#allRows = undefined;
    this.#filter.value = this.#shownPlan = "";
    for (const id of ["plan", "count", "timing"]) byId(id).textContent = "";
    byId("panels").ariaBusy = "false";
    this.#grid.show(undefined, "Reading…");
    this.#chart.reset();
    this.#sql.use(undefined, []);
    this.#downloads.use(undefined);
    showSchema(undefined, "");
    showFilterError();
    showTab(0);
    notify();
  }

  /** `first` is the first rows, if the caller has them already. */
  async open(origin: Origin, original: Original, first?: Result): Promise<void> {
    this.close();
    const query = { origin, filter: "" };
    [this.#wanted, this.#original] = [query, original];
    this.#showViews(true);
    try {
      const read = (id: number) => ask("find", id, query, FIRST_ROWS);
      const rows = first ?? (await this.#reading.run("Rows", read, () => this.#cancelled(query)));
      if (!rows) return;
      this.#shownPlan = "Reads only the first documents.";
      this.#show(query, rows, false);
    } catch (failure) {
      return this.#failed(query, failure as Failure);
    }
    await this.#run(query);
  }

  /** Checked first, so that a slip of the hand does not end a long read. */
  async #setFilter(filter: string): Promise<void> {
    const origin = this.#wanted?.origin;
    if (!origin) return;
    this.#filter.value = filter;
    const isGood = await this.#checking.run(undefined, () => ask("check", { origin, filter })).catch(showFilterError);
    if (isGood) this.#change({ filter });
  }

  #change(changes: Partial<Query>): void {
    if (this.#wanted) void this.#run({ ...this.#wanted, ...changes });
  }

  async #run(query: Query): Promise<void> {
    this.#wanted = query;
    showFilterError();
    notify();
    byId("panels").ariaBusy = String(query !== this.#shown);
    let plan = "";
    const read = async (id: number): Promise<Result> => {
      // Before the read, which would otherwise be in the cache by the time that the plan looks there.
      const planned = await this.#planning.run(undefined, (planId) => ask("plan", planId, query));
      if (planned === undefined || query !== this.#wanted) throw { code: "ABORTED" };
      byId("plan").textContent = plan = planned;
      return ask("find", id, query);
    };
    try {
      const result = await this.#reading.run("Rows", read, () => this.#cancelled(query));
      if (!result) return;
      this.#shownPlan = plan;
      this.#show(query, result, true);
      notify(warningsOf(result));
    } catch (failure) {
      this.#failed(query, failure as Failure);
    }
  }

  #show(query: Query, result: Result, isWhole: boolean): void {
    const { rows, columns, cachedRows } = result;
    const isFiltered = !/^\s*(\{\s*\})?\s*$/.test(query.filter);
    if (isWhole && !isFiltered) {
      this.#allRows = rows;
      if (this.#original) this.#original.bytes ??= result.bsonBytes;
    }
    this.#shown = query;
    this.#showViews(true);
    byId("panels").ariaBusy = "false";
    const all = isFiltered && this.#allRows !== undefined ? `${count(rows)} of ` : "";
    const amount = all + counted(all ? (this.#allRows as number) : rows, "row");
    const cached = cachedRows > 0 ? `, ${count(cachedRows)} from the cache` : "";
    byId("count").textContent = isWhole ? amount : `First ${amount}`;
    byId("timing").textContent = isWhole ? `in ${seconds(result.elapsedMs)}${cached}` : "";

    const ifEmpty = isFiltered ? "No document matches this filter." : "This collection has no documents.";
    const scope = isWhole ? `all ${counted(rows, isFiltered ? "matching row" : "row")}` : `only the first ${amount}`;
    this.#chart.show(isWhole ? result : undefined);
    this.#grid.show(result, ifEmpty, query.sort);
    showSchema(result, rows > 0 ? `${counted(columns.length, "field")}, counted over ${scope}.` : ifEmpty);
    this.#sql.use(query, columns);
    this.#downloads.use(query, this.#original);
    if (!isFiltered) suggestFilter(columns);
  }

  #showViews(shown: boolean): void {
    for (const id of ["filter-form", "plan", "tab-row", "panels"]) byId(id).hidden = !shown;
    byId("workspace").classList.toggle("unread", !shown);
  }

  /** Back to the rows in view. */
  #revert(): void {
    this.#planning.stop();
    this.#wanted = this.#shown;
    this.#showViews(this.#shown !== undefined);
    byId("plan").textContent = this.#shownPlan;
    byId("panels").ariaBusy = "false";
  }

  #retry(query: Query): void {
    if (this.#shown?.origin === query.origin) void this.#run(query);
    else void this.open(query.origin, this.#original as Original);
  }

  #cancelled(query: Query): void {
    const inView = query === this.#shown ? "Only the first rows are shown." : "The rows are those from before.";
    this.#revert();
    notify({ text: `Cancelled. ${this.#shown ? inView : ""}`, action: ["Start again", () => this.#retry(query)] });
  }

  #failed(query: Query, failure: Failure): void {
    const { code = "", message } = failure;
    const isNewFilter = this.#shown !== undefined && query.filter !== this.#shown.filter;
    this.#revert();
    // A server's refusal of a filter has no code of the library's own.
    if (isNewFilter && !DAMAGED.includes(code) && !["IO", "RETRIES_EXHAUSTED"].includes(code)) {
      showFilterError(failure);
      return;
    }
    const { origin } = query;
    const canSalvage = DAMAGED.includes(code) && "files" in origin && !origin.salvage;
    const action: Notice["action"] = canSalvage
      ? ["Read what is undamaged", () => this.#retry({ ...query, origin: { ...origin, salvage: true } })]
      : ["Try again", () => this.#retry(query)];
    notify({ text: message, failed: true, action });
  }
}
