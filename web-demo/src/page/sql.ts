/** The SQL tab. The library loads DuckDB at the first run. */

import type { Column, Query } from "../protocol.js";
import { counted, seconds } from "../words.js";
import { byId, onSubmit, showError } from "./dom.js";
import { Grid } from "./grid.js";
import { Task } from "./task.js";
import { ask } from "./worker.js";

const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

function exampleFor(columns: Column[]): string {
  const fields = columns.filter(({ name }) => name !== "_id" && name !== "");
  const group = fields.find(({ type }) => type === "string");
  const number = fields.find(({ numeric, mix }) => numeric && !mix);
  if (!group) return "SELECT *\nFROM result\nLIMIT 100";
  const mean = number ? `, round(avg(${quoted(number.name)}), 2) AS mean` : "";
  return `SELECT ${quoted(group.name)}, count(*) AS documents${mean}\nFROM result\nGROUP BY 1\nORDER BY 2 DESC`;
}

export class SqlTab {
  readonly #text = byId<HTMLTextAreaElement>("sql");
  readonly #grid = new Grid(byId("sql-grid"), "SQL result");
  readonly #task = new Task();
  #query: Query | undefined;
  #example = "";

  constructor() {
    onSubmit("sql-form", () => this.#run());
    this.#text.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
      if (key === "Enter" && (ctrlKey || metaKey)) void this.#run();
    });
  }

  /** An answer is cleared once it is no longer about the rows in view. What the user typed stays. */
  use(query: Query | undefined, columns: Column[]): void {
    const isSame = query?.origin === this.#query?.origin && query?.filter === this.#query?.filter;
    this.#query = query;
    if (this.#text.value === this.#example) this.#text.value = this.#example = exampleFor(columns);
    if (!isSame || !query) this.#clear();
  }

  #clear(): void {
    this.#task.stop();
    this.#grid.show(undefined, "The answer appears here. DuckDB is loaded at the first run.");
    byId("sql-count").textContent = "";
    showError("sql-error");
  }

  async #run(): Promise<void> {
    const query = this.#query;
    if (!query) return;
    showError("sql-error");
    try {
      const result = await this.#task.run("SQL", (id) => ask("sql", id, query, this.#text.value));
      if (!result) return;
      this.#grid.show(result, "The statement gave no rows.");
      byId("sql-count").textContent = `${counted(result.rows, "row")} in ${seconds(result.elapsedMs)}`;
    } catch (failure) {
      this.#grid.show(undefined, "No answer.");
      byId("sql-count").textContent = "";
      showError("sql-error", failure);
    }
  }
}
