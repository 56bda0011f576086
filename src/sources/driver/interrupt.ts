/** Ending a cursor when its query is aborted. */

import type { ClientSession } from "mongodb";
import { PLAIN_VALUES, type Target } from "./target.js";

/** How long a reply is waited for after an abort, since a cursor cannot be killed before its id is known. */
const GRACE_MS = 500;

export interface Interruption {
  /** For the driver, which then drops the connection. That ends the query on the server. */
  readonly disconnect: AbortSignal;
  forget(): void;
}

/** `kill` tells whether it has made sure that the request in flight will end. */
export function onAbort(signal: AbortSignal, kill: () => boolean): Interruption {
  signal.throwIfAborted();
  const disconnect = new AbortController();
  let grace: ReturnType<typeof setTimeout> | undefined;
  const interrupt = (): void => {
    if (!kill()) grace = setTimeout(() => disconnect.abort(), GRACE_MS);
  };
  signal.addEventListener("abort", interrupt);
  return {
    disconnect: disconnect.signal,
    forget() {
      signal.removeEventListener("abort", interrupt);
      clearTimeout(grace);
    },
  };
}

/** A cursor that is killed just as a getMore ends can survive it, so callers kill it again once that has ended. */
export async function killCursor(
  target: Target,
  id: bigint,
  session?: ClientSession,
  { name, readPreference } = { name: target.collection.collectionName, readPreference: target.readPreference },
): Promise<void> {
  const command = { killCursors: name, cursors: [id] };
  await target.db.command(command, { ...PLAIN_VALUES, readPreference, session }).catch(() => undefined);
}
