/** A table of any size. Only the cells in view exist, and only those near them are fetched from the worker. */

import type { Cell, Column, Result, Sort, Span } from "../protocol.js";
import { count } from "../words.js";
import { clamp, element } from "./dom.js";
import { LongScroll } from "./long-scroll.js";
import { showRow } from "./row-dialog.js";
import { ask, release } from "./worker.js";

/** As in grid.css. */
const [ROW_PIXELS, HEAD_PIXELS, PADDING_PIXELS] = [30, 46, 22];
const MAX_CHARACTERS = 48;
const [ROWS_AHEAD, COLUMNS_AHEAD] = [60, 6];
const HEAD = -1;

interface Area {
  rows: Span;
  columns: Span;
}

const indexes = ({ start, end }: Span): number[] => Array.from({ length: end - start }, (_, index) => start + index);
const covers = (outer: Span, inner: Span): boolean => outer.start <= inner.start && outer.end >= inner.end;
const widened = ({ start, end }: Span, by: number): Span => ({ start: Math.max(start - by, 0), end: end + by });
const captionOf = ({ type }: Column): string => (type === "date" ? "date, UTC" : type);
const alignment = ({ numeric, mix }: Column): string => (numeric && !mix ? "numeric" : "");

/** Cells are in a font of fixed width, but which one depends on the system. */
function characterPixels(place: HTMLElement): number {
  const context = element("canvas").getContext("2d") as CanvasRenderingContext2D;
  const { fontSize, fontFamily } = getComputedStyle(place);
  context.font = `${fontSize} ${fontFamily}`;
  return context.measureText("0").width;
}

export class Grid {
  readonly #name: string;
  readonly #onSort: ((field: string) => void) | undefined;
  readonly #window = element("div", { class: "grid-window", role: "rowgroup" });
  readonly #canvas = element("div", { role: "presentation" }, this.#window);
  readonly #scroller = element("div", { class: "grid", role: "grid", tabindex: 0 }, this.#canvas);
  readonly #message = element("p", { class: "grid-empty" });
  readonly #scroll = new LongScroll(this.#scroller, this.#canvas, () => this.#draw());
  #result: Result | undefined;
  #sort: Sort | undefined;
  /** The left edge of each column, and the right edge of the last. Before the first are the row numbers. */
  #edges = [0];
  #fetched: (Area & { cells: Cell[][] }) | undefined;
  #fetching = false;
  #drawn = "";
  #active = { row: HEAD, column: 0 };

  constructor(frame: HTMLElement, label: string, onSort?: (field: string) => void) {
    this.#name = frame.id;
    this.#onSort = onSort;
    this.#scroller.ariaLabel = label;
    frame.append(this.#scroller, this.#message);
    this.#scroller.addEventListener("keydown", (event) => this.#onKey(event));
    this.#scroller.addEventListener("click", (event) => this.#onClick(event));
    new ResizeObserver(() => {
      // A hidden element forgets how far it was scrolled.
      if (this.#scroller.clientHeight > 0) this.#scroll.moveTo(this.#scroll.top);
      this.#draw();
    }).observe(this.#scroller);
  }

  /** The grid owns the result from here on, and frees the one before. `ifEmpty` stands in for rows. */
  show(result: Result | undefined, ifEmpty: string, sort?: Sort): void {
    if (result?.id !== this.#result?.id) release(this.#result?.id);
    const { rows = 0, columns = [] } = result ?? {};
    [this.#result, this.#sort, this.#fetched, this.#drawn] = [result, sort, undefined, ""];
    this.#window.replaceChildren();
    const each = characterPixels(this.#scroller);
    const pixelsFor = (characters: number): number => Math.ceil(characters * each) + PADDING_PIXELS;
    this.#edges = [pixelsFor(count(rows).length)];
    for (const column of columns) {
      const characters = Math.max(column.name.length + 2, captionOf(column).length, column.characters + 1);
      this.#edges.push(this.#edge(this.#edges.length - 1) + pixelsFor(Math.min(characters, MAX_CHARACTERS)));
    }
    this.#message.textContent = rows === 0 ? ifEmpty : "";
    this.#scroller.hidden = columns.length === 0;
    this.#scroller.ariaRowCount = String(rows + 1);
    this.#scroller.ariaColCount = String(columns.length + 1);
    this.#canvas.style.width = `max(100%, ${this.#edge(columns.length)}px)`;
    this.#scroll.height = HEAD_PIXELS + rows * ROW_PIXELS;
    this.#scroll.moveTo(0);
    this.#active = { row: HEAD, column: clamp(this.#active.column, 0, columns.length - 1) };
    this.#draw();
  }

  #edge(column: number): number {
    return this.#edges[column] ?? 0;
  }

  #inView({ rows, columns }: Result): Area {
    const { clientWidth, clientHeight, scrollLeft } = this.#scroller;
    const { top } = this.#scroll;
    const columnAt = (x: number): number =>
      Math.max(
        this.#edges.findLastIndex((edge) => edge <= x),
        0,
      );
    const end = clamp(Math.ceil((top + clientHeight - HEAD_PIXELS) / ROW_PIXELS), 0, rows);
    return {
      rows: { start: Math.min(Math.floor(top / ROW_PIXELS), end), end },
      columns: { start: columnAt(scrollLeft), end: Math.min(columnAt(scrollLeft + clientWidth) + 1, columns.length) },
    };
  }

  #draw(): void {
    const result = this.#result;
    if (!result?.columns.length) return;
    const area = this.#inView(result);
    const { clientWidth, clientHeight, scrollLeft } = this.#scroller;
    const y = area.rows.start * ROW_PIXELS - this.#scroll.top;
    this.#window.style.cssText = `width: ${clientWidth}px; height: min(100%, ${clientHeight}px); --x: ${-scrollLeft}px; --y: ${y}px`;
    const fetched = this.#fetched;
    if (!fetched || !covers(fetched.rows, area.rows) || !covers(fetched.columns, area.columns))
      void this.#fetch(result, area);
    if (this.#drawn !== (this.#drawn = JSON.stringify(area))) {
      const rows = indexes(area.rows).map((row) => this.#row(result, row, area));
      this.#window.replaceChildren(this.#head(result, area), ...rows);
    }
    const id = this.#idOf(this.#active.row, this.#active.column);
    this.#window.querySelector(".active")?.classList.remove("active");
    document.getElementById(id)?.classList.add("active");
    this.#scroller.setAttribute("aria-activedescendant", id);
  }

  /** One request at a time: when it is answered, the view may have moved, and the next is for where it is then. */
  async #fetch(result: Result, area: Area): Promise<void> {
    if (this.#fetching) return;
    this.#fetching = true;
    const [rows, columns] = [widened(area.rows, ROWS_AHEAD), widened(area.columns, COLUMNS_AHEAD)];
    const cells = await ask("cells", result.id, rows, columns).catch(({ message }) => {
      if (result === this.#result) this.#message.textContent = message;
      return [];
    });
    this.#fetching = false;
    if (result === this.#result) [this.#fetched, this.#drawn] = [{ rows, columns, cells }, ""];
    this.#draw();
  }

  #idOf(row: number, column: number): string {
    return `${this.#name}_${row}_${column}`;
  }

  #place(row: number, column: number) {
    const [left, right] = [this.#edge(column), this.#edge(column + 1)];
    return {
      id: this.#idOf(row, column),
      "aria-colindex": column + 2,
      style: `left: ${left}px; width: ${right - left}px`,
    };
  }

  #rowNumber(role: string, text: string): HTMLElement {
    return element("div", { role, class: "row-number", "aria-colindex": 1, style: `width: ${this.#edge(0)}px` }, text);
  }

  #head({ columns }: Result, area: Area): HTMLElement {
    const cells = indexes(area.columns).map((index) => {
      const column = columns[index] as Column;
      const order = this.#sort?.field !== column.name ? "none" : this.#sort.descending ? "descending" : "ascending";
      const sorting = { "aria-sort": this.#onSort && column.addressable ? order : undefined };
      return element(
        "div",
        { role: "columnheader", class: alignment(column), title: column.name, ...sorting, ...this.#place(HEAD, index) },
        element("strong", {}, column.name),
        element("small", {}, captionOf(column)),
      );
    });
    const attributes = { role: "row", class: "grid-row grid-head", "aria-rowindex": 1 };
    return element("div", attributes, this.#rowNumber("columnheader", "#"), ...cells);
  }

  #row({ columns }: Result, row: number, area: Area): HTMLElement {
    const fetched = this.#fetched;
    const cells = indexes(area.columns).map((index) => {
      const { text = "", kind = "" } = fetched?.cells[row - fetched.rows.start]?.[index - fetched.columns.start] ?? {};
      const look = { class: `${kind} ${alignment(columns[index] as Column)}` };
      return element("div", { role: "gridcell", ...look, ...this.#place(row, index) }, text);
    });
    const style = `top: ${HEAD_PIXELS + (row - area.rows.start) * ROW_PIXELS}px`;
    const attributes = { role: "row", class: "grid-row", "aria-rowindex": row + 2, style };
    return element("div", attributes, this.#rowNumber("rowheader", count(row + 1)), ...cells);
  }

  #activate(): void {
    const { row, column } = this.#active;
    const { name = "", addressable } = this.#result?.columns[column] ?? {};
    if (row !== HEAD) void showRow(this.#result as Result, row);
    else if (addressable) this.#onSort?.(name);
  }

  #onClick({ target }: MouseEvent): void {
    const [, row, column] = (target as Element).closest("[id][aria-colindex]")?.id.split("_").map(Number) ?? [];
    if (row === undefined || column === undefined) return;
    const again = row === this.#active.row && column === this.#active.column;
    this.#active = { row, column };
    this.#draw();
    if (again || row === HEAD) this.#activate();
  }

  #onKey(event: KeyboardEvent): void {
    const page = Math.max(Math.floor((this.#scroller.clientHeight - HEAD_PIXELS) / ROW_PIXELS), 1);
    const far = event.ctrlKey || event.metaKey;
    const moves: Record<string, [down: number, right: number]> = {
      ArrowUp: [far ? -Infinity : -1, 0],
      ArrowDown: [far ? Infinity : 1, 0],
      ArrowLeft: [0, -1],
      ArrowRight: [0, 1],
      PageUp: [-page, 0],
      PageDown: [page, 0],
      Home: far ? [-Infinity, 0] : [0, -Infinity],
      End: far ? [Infinity, 0] : [0, Infinity],
    };
    const move = moves[event.key];
    if (event.altKey || !(move || event.key === "Enter" || event.key === " ")) return;
    event.preventDefault();
    if (move) this.#moveBy(...move);
    else this.#activate();
  }

  #moveBy(down: number, right: number): void {
    const { rows = 0, columns = [] } = this.#result ?? {};
    const { clientWidth, clientHeight, scrollLeft } = this.#scroller;
    const row = clamp(this.#active.row + down, HEAD, rows - 1);
    const column = clamp(this.#active.column + right, 0, columns.length - 1);
    this.#active = { row, column };
    const [top, left] = [row * ROW_PIXELS, this.#edge(column) - this.#edge(0)];
    this.#scroll.moveTo(Math.min(Math.max(this.#scroll.top, top + ROW_PIXELS + HEAD_PIXELS - clientHeight), top));
    this.#scroller.scrollLeft = Math.min(Math.max(scrollLeft, this.#edge(column + 1) - clientWidth), left);
    this.#draw();
  }
}
