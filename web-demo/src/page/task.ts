/** Work in the worker, each piece with a progress bar, a rate and Cancel. */

import type { Step } from "../protocol.js";
import { count, counted, size } from "../words.js";
import { byId, element } from "./dom.js";
import { onStep, release } from "./worker.js";

/** A rate over less time than this is noise. */
const LEAST_RATE_MS = 50;

const watchers = new Map<number, (step: Step) => void>();
onStep((job, step) => watchers.get(job)?.(step));
let lastId = 0;

function detailOf({ rows, bytes, elapsedMs }: Step): string {
  const perSecond = (amount: number): number => (1000 * amount) / elapsedMs;
  const rates = [`${count(perSecond(rows))} rows/s`, ...(bytes ? [`${size(perSecond(bytes))}/s`] : [])];
  return [counted(rows, "row"), ...(elapsedMs < LEAST_RATE_MS ? [] : rates)].join(" · ");
}

function progressCard(id: number, title: string, cancel: () => void): HTMLElement {
  const [label, detail] = [element("span"), element("span", { class: "muted" }, "Starting…")];
  const progress = element("progress", { "aria-label": title });
  const button = element("button", { type: "button" }, "Cancel");
  button.addEventListener("click", cancel);
  watchers.set(id, (step) => {
    const known = step.fraction !== null && Number.isFinite(step.fraction);
    if (known) progress.value = step.fraction as number;
    else progress.removeAttribute("value");
    label.textContent = ` · ${step.label}${known ? `, ${Math.floor(100 * progress.value)}%` : "…"}`;
    detail.textContent = detailOf(step);
  });
  const heading = element("div", {}, element("strong", {}, title), label);
  return byId("tasks").appendChild(element("div", { class: "task" }, heading, progress, detail, button));
}

/** One kind of work, of which only the latest counts. */
export class Task {
  #stop: (() => void) | undefined;

  /** Ends the run before it. Gives undefined if it is itself ended; `onCancel` tells that the user did so. */
  run<T>(title: string | undefined, work: (id: number) => Promise<T>, onCancel?: () => void): Promise<T | undefined> {
    this.stop();
    const id = ++lastId;
    return new Promise((resolve, reject) => {
      const cancel = (): void => {
        stop();
        onCancel?.();
      };
      const card = title === undefined ? undefined : progressCard(id, title, cancel);
      const end = (): void => {
        card?.remove();
        watchers.delete(id);
        if (this.#stop === stop) this.#stop = undefined;
      };
      const stop = (): void => {
        end();
        release(id);
        resolve(undefined);
      };
      this.#stop = stop;
      work(id).finally(end).then(resolve, reject);
    });
  }

  stop(): void {
    this.#stop?.();
  }
}

addEventListener("keydown", ({ key }) => {
  if (key === "Escape" && !document.querySelector("dialog[open]"))
    byId("tasks").lastElementChild?.querySelector("button")?.click();
});
