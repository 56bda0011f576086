/** How far away the server is, and how much it can do at once. */

import type { Capacity } from "../source.js";
import { hello } from "./clock.js";
import { PLAIN_VALUES, type Target } from "./target.js";
import { unlessRefused } from "./transient.js";

const THIS_MACHINE = /^(localhost|127\.[\d.]+|\[?::1\]?)(:\d+)?$|\.sock$/;
/** A slower answer from this machine's address comes through a tunnel. */
const LOCAL_MS = 10;

async function timed<T>(request: () => Promise<T>): Promise<[answer: T, milliseconds: number]> {
  const started = performance.now();
  return [await request(), performance.now() - started];
}

/** Undefined for a router, whose shards each scan at once. */
export async function capacityOf(target: Target): Promise<Capacity | undefined> {
  const { client, db, readPreference } = target;
  const [greeting, first] = await timed(() => hello(target, readPreference));
  if (greeting.msg === "isdbgrid") return undefined;
  const options = { ...PLAIN_VALUES, readPreference };
  const [host, second] = await timed(() => unlessRefused(db.admin().command({ hostInfo: 1 }, options)));
  const roundTripMs = Math.min(first, second);
  const { numCoresAvailableToProcess, numCores } = host?.system ?? {};
  const local = roundTripMs < LOCAL_MS && client.options.hosts.every((address) => THIS_MACHINE.test(String(address)));
  return { roundTripMs, local, cores: numCoresAvailableToProcess > 0 ? numCoresAvailableToProcess : numCores };
}
