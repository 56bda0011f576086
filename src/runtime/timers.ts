import { setImmediate } from "node:timers/promises";

/** A timer that does not keep the process alive. */
export function whenIdle(action: () => void, milliseconds: number): () => void {
  const timer = setTimeout(action, milliseconds).unref();
  return () => clearTimeout(timer);
}

/** Lets timers and I/O have a turn. */
export function nextTurn(): Promise<void> {
  return setImmediate();
}
