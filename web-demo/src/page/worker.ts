/** The page's end of the worker. */

import { wrap } from "comlink";
import type * as Engine from "../engine/engine.js";
import type { Failure, Step } from "../protocol.js";

type Api = typeof Engine;

const worker = new Worker(new URL("../engine/worker.ts", import.meta.url), { type: "module" });
const remote = wrap<(name: string, parameters: unknown[]) => unknown>(worker);
const waiting = new Set<(failure: Failure) => void>();
let broken: Failure | undefined;

// A script that does not load gives a plain Event, and would leave every call unanswered.
worker.addEventListener("error", (event) => {
  if (event instanceof ErrorEvent) return;
  broken = { message: "The page’s worker could not be started. Reload the page" };
  for (const reject of waiting) reject(broken);
});

/** Rejects with a `Failure`. */
export function ask<Name extends keyof Api>(
  name: Name,
  ...parameters: Parameters<Api[Name]>
): Promise<Awaited<ReturnType<Api[Name]>>> {
  return new Promise((resolve, reject) => {
    if (broken) return reject(broken);
    waiting.add(reject);
    remote(name, parameters)
      .then(resolve as (value: unknown) => void, reject)
      .finally(() => waiting.delete(reject));
  });
}

export function release(id: number | undefined): void {
  if (id !== undefined && !broken) void ask("release", id);
}

export function onStep(listener: (job: number, step: Step) => void): void {
  worker.addEventListener("message", ({ data }) => data.step && listener(data.job, data.step));
}
