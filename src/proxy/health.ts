import type { MongoClient } from "mongodb";

const PATIENCE_MS = 5000;
const KEPT_MS = 1000;

/** Whether the database answers. The route needs no key, so callers share one ping and its answer. */
export function healthCheck(client: MongoClient): () => Promise<boolean> {
  let ping: Promise<boolean> | undefined;
  let staleAt = 0;
  return async () => {
    if (!ping || Date.now() >= staleAt) {
      staleAt = Infinity;
      ping = client
        .db("admin")
        .command({ ping: 1 }, { readPreference: client.readPreference })
        .then(
          () => true,
          () => false,
        )
        .finally(() => (staleAt = Date.now() + KEPT_MS));
    }
    let timer: ReturnType<typeof setTimeout> | undefined;
    const timeUp = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, PATIENCE_MS, false)));
    return Promise.race([ping, timeUp]).finally(() => clearTimeout(timer));
  };
}
