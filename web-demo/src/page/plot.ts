/** A series drawn by uPlot, with buckets to point at and select by mouse, finger or keyboard. */

import uPlot from "uplot";
import type { Series, Span } from "../protocol.js";
import { clamp } from "./dom.js";

const LEAST_DRAG_PIXELS = 4;
const FONT = "11px system-ui, sans-serif";
/** For uPlot: the least step in ms, the label, and the label where the year, month or day changes. */
const TIME_LABELS = [
  [365 * 86_400_000, "{YYYY}", null, null, null, null, null, null, 0],
  [28 * 86_400_000, "{MMM}", "{MMM} {YYYY}", null, null, null, null, null, 0],
  [86_400_000, "{MMM} {D}", "{MMM} {D}, {YYYY}", null, null, null, null, null, 0],
  [60_000, "{HH}:{mm}", "{MMM} {D}, {HH}:{mm}", null, "{MMM} {D}, {HH}:{mm}", null, null, null, 0],
  [1000, "{HH}:{mm}:{ss}", null, null, null, null, null, null, 0],
  [1, ":{ss}.{fff}", null, null, null, null, null, null, 0],
];
const compact = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 4 });

function draw(frame: HTMLElement, { start, step, counts, values }: Series): uPlot {
  const colour = (name: string) => (): string => getComputedStyle(frame).getPropertyValue(name);
  const faint = (): string => `${colour("--accent")()}2e`;
  const axis = { font: FONT, stroke: colour("--muted"), ticks: { show: false } };
  const bound = { stroke: faint, width: 0.5, points: { show: false }, spanGaps: true };
  const bars = {
    fill: colour("--accent"),
    width: 0,
    points: { show: false },
    paths: uPlot.paths.bars?.({ size: [0.8, 64] }),
  };
  const mean = { stroke: colour("--accent"), width: 2, spanGaps: true };
  const middles = counts.map((_, index) => start + (index + 0.5) * step);
  const options: uPlot.Options = {
    width: frame.clientWidth,
    height: frame.clientHeight,
    ms: 1,
    padding: [10, 24, 0, 0],
    tzDate: (time) => uPlot.tzDate(new Date(time), "Etc/UTC"),
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { range: [start, start + counts.length * step] },
      y: values ? {} : { range: (_, __, most) => [0, 1.08 * Math.max(most, 1)] },
    },
    axes: [
      { ...axis, size: 26, space: 90, grid: { show: false }, values: TIME_LABELS as uPlot.Axis.Values },
      {
        ...axis,
        size: 46,
        space: 26,
        grid: { stroke: colour("--line"), width: 1 },
        values: (_, ticks) => ticks.map((tick) => (values || Number.isInteger(tick) ? compact.format(tick) : "")),
      },
    ],
    series: values ? [{}, bound, bound, mean] : [{}, bars],
    bands: values ? [{ series: [1, 2], fill: faint }] : [],
  };
  return new uPlot(options, values ? [middles, values.greatest, values.least, values.mean] : [middles, counts], frame);
}

/** Both are given buckets, by their places. */
interface Listeners {
  onPoint(buckets: Span | undefined): void;
  onSelect(buckets: Span): void;
}

export class Plot {
  readonly #frame: HTMLElement;
  readonly #listeners: Listeners;
  #plot: uPlot | undefined;
  #buckets = 0;
  #at = 0;
  /** The bucket at which a selection began. */
  #anchor: number | undefined;
  #pressedAt: number | undefined;

  constructor(frame: HTMLElement, listeners: Listeners) {
    this.#frame = frame;
    this.#listeners = listeners;
    new ResizeObserver(() => {
      if (frame.clientWidth > 0) this.#plot?.setSize({ width: frame.clientWidth, height: frame.clientHeight });
    }).observe(frame);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#plot?.redraw(false, true));
    frame.addEventListener("keydown", (event) => this.#onKey(event));
    frame.addEventListener("pointerdown", (event) => {
      if (event.button !== 0 || !this.#plot) return;
      frame.setPointerCapture(event.pointerId);
      [this.#pressedAt, this.#anchor] = [event.clientX, this.#bucketAt(event)];
      this.#point(this.#anchor);
    });
    frame.addEventListener("pointermove", (event) => this.#plot && this.#point(this.#bucketAt(event)));
    frame.addEventListener("pointerup", ({ clientX }) => {
      if (Math.abs(clientX - (this.#pressedAt ?? clientX)) >= LEAST_DRAG_PIXELS) this.#select();
      this.#anchor = this.#pressedAt = undefined;
    });
    for (const type of ["pointerleave", "pointercancel", "blur"]) frame.addEventListener(type, () => this.#rest());
  }

  show(series: Series | undefined): void {
    this.#plot?.destroy();
    this.#plot = series && draw(this.#frame, series);
    [this.#buckets, this.#at] = [series?.counts.length ?? 0, 0];
    this.#frame.ariaValueMax = String(this.#buckets - 1);
    this.#rest();
  }

  get #selection(): Span {
    const anchor = this.#anchor ?? this.#at;
    return { start: Math.min(anchor, this.#at), end: Math.max(anchor, this.#at) + 1 };
  }

  #bucketAt({ clientX }: PointerEvent): number {
    const { left, width } = (this.#plot as uPlot).over.getBoundingClientRect();
    return Math.floor(((clientX - left) / width) * this.#buckets);
  }

  #point(bucket: number): void {
    this.#at = clamp(bucket, 0, this.#buckets - 1);
    if (this.#anchor !== undefined) this.#anchor = clamp(this.#anchor, 0, this.#buckets - 1);
    const { clientWidth, clientHeight } = (this.#plot as uPlot).over;
    const [{ start, end }, each] = [this.#selection, clientWidth / this.#buckets];
    this.#plot?.setSelect({ left: start * each, width: (end - start) * each, top: 0, height: clientHeight }, false);
    this.#frame.ariaValueNow = String(this.#at);
    this.#listeners.onPoint(this.#selection);
  }

  #rest(): void {
    this.#anchor = this.#pressedAt = undefined;
    this.#plot?.setSelect({ left: 0, width: 0, top: 0, height: 0 }, false);
    this.#listeners.onPoint(undefined);
  }

  #select(): void {
    this.#listeners.onSelect(this.#selection);
  }

  #onKey(event: KeyboardEvent): void {
    const moves = { ArrowLeft: -1, ArrowRight: 1, PageUp: -10, PageDown: 10, Home: -Infinity, End: Infinity };
    const move = moves[event.key as keyof typeof moves];
    if (!this.#plot || event.altKey || !(move || event.key === "Enter")) return;
    event.preventDefault();
    if (move) {
      this.#anchor = event.shiftKey ? (this.#anchor ?? this.#at) : undefined;
      this.#point(this.#at + move);
    } else this.#select();
  }
}
