import { replaced } from "../errors.js";
import type { Context } from "../execution/run.js";
import type { Facts, Inspection, Server } from "../sources/source.js";

/** What is safe to assume of any collection: one cursor reads it, and the server sorts. */
const UNKNOWN: Facts = {
  kind: "collection",
  instance: "",
  uuid: "",
  unidentified: true,
  collated: true,
  volatile: true,
};

/** A server that will not describe a collection may still answer a query on it. */
export async function factsOf(server: Server, inspection: Inspection, context: Context): Promise<Facts> {
  return (await context.tryAsk(() => server.inspect(inspection))) ?? UNKNOWN;
}

/** Rows from several cursors belong together only if the collection is still the one that they began on. */
export async function checkNotReplaced(before: Facts, server: Server, context: Context): Promise<void> {
  if (before.unidentified || before.instance === "") return;
  const now = await context.ask(() => server.inspect({ size: before }));
  if (now.instance !== before.instance) throw replaced(server.namespace);
}
