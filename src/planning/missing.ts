/** A collection that does not exist gives no rows, which is far more often a typo than the truth. */

import { Xlr8Error } from "../errors.js";
import type { Context } from "../execution/run.js";
import type { Server } from "../sources/source.js";
import { nearest } from "../util/nearest.js";
import { factsOf } from "./facts.js";

const NAMES_SHOWN = 5;

export async function reportMissing(server: Server, context: Context): Promise<void> {
  const { namespace } = server;
  const dot = namespace.indexOf(".");
  const all = (await context.tryAsk(async () => server.neighbours?.())) ?? { of: "collections", names: [] };
  const near = nearest(all.of === "databases" ? namespace.slice(0, dot) : namespace.slice(dot + 1), all.names);
  const names = near.slice(0, NAMES_SHOWN).map((name) => JSON.stringify(name));
  const advice = names.length > 0 ? `. The ${all.of} with the nearest names are ${names.join(", ")}` : "";
  await context.suspect(new Xlr8Error("NOT_FOUND", `The collection ${namespace} does not exist${advice}`));
}

export async function reportIfMissing(context: Context): Promise<boolean> {
  const { server } = context.source;
  if (!server) return false;
  const { missing } = await factsOf(server, { size: {} }, context);
  if (missing) await reportMissing(server, context);
  else if (missing === undefined && (await context.tryAsk(() => server.count({}, { limit: 1 }))) === 0) {
    const message = `The collection ${server.namespace} is empty or does not exist, and the server does not say which`;
    await context.suspect(new Xlr8Error("NOT_FOUND", message));
    return true;
  }
  return missing === true;
}
