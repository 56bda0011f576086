/** The chart's choices and caption. */

import type { Column, Failure, Result, Series, Span } from "../protocol.js";
import { counted, moment } from "../words.js";
import { byId, clamp } from "./dom.js";
import { Plot } from "./plot.js";
import { Task } from "./task.js";
import { ask } from "./worker.js";

const UNITS = { day: 86_400_000, hour: 3_600_000, minute: 60_000, second: 1000, millisecond: 1 };
const MAX_DATE = 8.64e15;

const rounded = (value: number): string => value.toLocaleString("en-US", { maximumSignificantDigits: 6 });

function duration(ms: number): string {
  const [unit, length] = Object.entries(UNITS).find(([, length]) => ms % length === 0) as [string, number];
  return ms === length ? unit : counted(ms / length, unit);
}

function timesOf({ start, step }: Series, buckets: Span): Span {
  const at = (bucket: number): number => clamp(start + bucket * step, -MAX_DATE, MAX_DATE);
  return { start: at(buckets.start), end: at(buckets.end) };
}

function describe(series: Series, buckets: Span | undefined): string {
  const { step, counts, values } = series;
  if (!buckets)
    return `${values ? "Mean and range per" : "Per"} ${duration(step)}, UTC. Drag across to narrow the filter`;
  const { start, end } = timesOf(series, buckets);
  const isOne = buckets.end - buckets.start === 1;
  const total = counts.slice(buckets.start, buckets.end).reduce((sum, rows) => sum + rows, 0);
  const amount = counted(total, values ? "value" : "document");
  if (!isOne) return `${moment(start)} until ${moment(end)}: ${amount}`;
  if (!values || total === 0) return `${moment(start)}: ${amount}`;
  const [mean, least, greatest] = [values.mean, values.least, values.greatest].map((all) =>
    rounded(all[buckets.start] ?? 0),
  );
  return `${moment(start)}: mean ${mean}, from ${least} to ${greatest}`;
}

/** Keeps the choice if it is still on offer. */
function offer(select: HTMLSelectElement, options: HTMLOptionElement[]): void {
  const { value } = select;
  select.replaceChildren(...options);
  select.selectedIndex = Math.max(
    options.findIndex((option) => option.value === value),
    0,
  );
}

export class Chart {
  readonly #time = byId<HTMLSelectElement>("chart-time");
  readonly #value = byId<HTMLSelectElement>("chart-value");
  readonly #task = new Task();
  readonly #plot: Plot;
  #result: Result | undefined;
  #shown: { series: Series; column: Column } | undefined;

  constructor(onRange: (column: Column, times: Span) => void) {
    this.#plot = new Plot(byId("plot"), {
      onPoint: (buckets) => this.#say(this.#shown ? describe(this.#shown.series, buckets) : ""),
      onSelect: (buckets) => this.#shown && onRange(this.#shown.column, timesOf(this.#shown.series, buckets)),
    });
    for (const select of [this.#time, this.#value]) select.addEventListener("change", () => this.#draw());
  }

  /** Forgets the choices too. */
  reset(): void {
    this.show(undefined);
    for (const select of [this.#time, this.#value]) select.replaceChildren();
  }

  show(result: Result | undefined): void {
    this.#task.stop();
    this.#result = result;
    this.#shown = undefined;
    this.#plot.show(undefined);
    const columns = result?.columns ?? [];
    const rank = ({ times, mix }: Column): number => (times?.inIds ? 2 : mix ? 1 : 0);
    const timed = columns.filter(({ times, addressable }) => times && addressable).sort((a, b) => rank(a) - rank(b));
    byId("chart").hidden = timed.length === 0;
    if (timed.length === 0) return;
    offer(
      this.#time,
      timed.map(({ name, times }) => new Option(times?.inIds ? `time of ${name}` : name, name)),
    );
    const numeric = columns.filter(({ numeric, name }) => numeric && name !== "");
    offer(this.#value, [new Option("Documents", ""), ...numeric.map(({ name }) => new Option(name, name))]);
    void this.#draw();
  }

  #say(text: string): void {
    byId("chart-readout").textContent = byId("plot").ariaValueText = text;
  }

  async #draw(): Promise<void> {
    const { id: result, columns } = this.#result as Result;
    const placeOf = ({ value }: HTMLSelectElement): number => columns.findIndex(({ name }) => name === value);
    const [time, value] = [placeOf(this.#time), this.#value.value ? placeOf(this.#value) : undefined];
    const stopped = (why: string): void => {
      this.#shown = undefined;
      this.#plot.show(undefined);
      this.#say(why);
    };
    const series = await this.#task
      .run(
        "Chart",
        (id) => ask("series", id, result, time, value),
        () => stopped("Cancelled"),
      )
      .catch(({ message }: Failure) => void stopped(message));
    if (!series) return;
    this.#shown = { series, column: columns[time] as Column };
    this.#plot.show(series);
  }
}
