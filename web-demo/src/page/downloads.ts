/** The Download tab: each format's size beside the original's. */

import type { Query } from "../protocol.js";
import { counted, share, size } from "../words.js";
import { bar, byId, element, showError } from "./dom.js";
import { Task } from "./task.js";
import { ask } from "./worker.js";

const FORMATS = [
  { format: "parquet", title: "Parquet", about: "Small and typed. For DuckDB, pandas, Polars and Spark" },
  { format: "arrow", title: "Arrow", about: "Typed and uncompressed, ready to map into memory" },
  { format: "csv", title: "CSV", about: "For spreadsheets. Text never runs as a formula" },
  { format: "jsonl", title: "JSON Lines", about: "Extended JSON, for mongoimport" },
] as const;

type Choice = (typeof FORMATS)[number];

export interface Original {
  about: string;
  /** Undefined until a live collection has been read. */
  bytes: number | undefined;
}

interface Made {
  url: string;
  bytes: number;
  rows: number;
}

const labelled = (title: string, about: string | HTMLElement): HTMLElement =>
  element("div", {}, element("strong", {}, title), element("span", { class: "muted" }, about));

export class Downloads {
  readonly #originalAbout = element("span");
  readonly #originalSize = element("div", { class: "measure" });
  readonly #lines = FORMATS.map((choice) => ({
    choice,
    task: new Task(),
    measure: element("div", { class: "measure" }),
    made: undefined as Made | undefined,
  }));
  #query: Query | undefined;
  #original: Original | undefined;

  constructor() {
    const items = this.#lines.map(({ choice, measure }, index) => {
      const attributes = {
        type: "button",
        class: index === 0 ? "primary" : "",
        "aria-label": `Download ${choice.title}`,
      };
      const button = element("button", attributes, "Download");
      button.addEventListener("click", () => this.#save(choice));
      return element("li", {}, labelled(choice.title, choice.about), measure, button);
    });
    const original = element(
      "li",
      { class: "original" },
      labelled("Original", this.#originalAbout),
      this.#originalSize,
    );
    byId("downloads").append(original, ...items);
  }

  use(query: Query | undefined, original?: Original): void {
    if (query !== this.#query) {
      for (const line of this.#lines) {
        // A file that is under way is still wanted, unless its source was closed.
        if (!query) line.task.stop();
        if (line.made) URL.revokeObjectURL(line.made.url);
        line.made = undefined;
      }
      showError("download-error");
    }
    [this.#query, this.#original] = [query, original];
    const rows = query?.filter.trim() ? "the rows that match the filter" : "every row";
    byId("download-note").textContent = `A file holds ${rows}${query?.sort ? `, sorted by ${query.sort.field}` : ""}.`;
    this.#draw();
  }

  #draw(): void {
    const { about = "", bytes: original = 0 } = this.#original ?? {};
    const most = Math.max(original, ...this.#lines.map(({ made }) => made?.bytes ?? 0), 1);
    this.#originalAbout.textContent = about;
    this.#originalSize.replaceChildren(
      ...(original ? [element("strong", {}, size(original)), bar(original / most)] : []),
    );
    for (const { made, measure } of this.#lines) {
      measure.replaceChildren();
      if (!made) continue;
      const beside = original ? ` · ${share(made.bytes, original)} of ${size(original)}` : "";
      const details = element("span", { class: "muted" }, `${beside} · ${counted(made.rows, "row")}`);
      measure.append(element("span", {}, element("strong", {}, size(made.bytes)), details), bar(made.bytes / most));
    }
  }

  async #save({ format, title }: Choice): Promise<void> {
    const [query, line] = [this.#query, this.#lines.find(({ choice }) => choice.format === format)];
    if (!query || !line) return;
    showError("download-error");
    let { made } = line;
    if (!made) {
      const converted = await line.task
        .run(title, (id) => ask("convert", id, query, format))
        .catch((failure) => {
          showError("download-error", failure);
          byId("download-tab").click();
        });
      if (!converted) return;
      made = { url: URL.createObjectURL(converted.file), bytes: converted.file.size, rows: converted.rows };
    }
    element("a", { href: made.url, download: `${query.origin.collection || "rows"}.${format}` }).click();
    if (query === this.#query) line.made = made;
    else URL.revokeObjectURL(made.url);
    this.#draw();
  }
}
