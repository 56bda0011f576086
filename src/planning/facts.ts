import { replaced } from "../errors.js";
import type { ClusterTime } from "../query/cluster-time.js";
import type { SourceClient } from "../sources/client.js";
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
export async function factsOf(server: Server, inspection: Inspection, client: SourceClient): Promise<Facts> {
  return (await client.tryAsk(() => server.inspect(inspection))) ?? UNKNOWN;
}

/** Rows from several cursors belong together only if the collection is still the one that they began on. */
export async function checkNotReplaced(before: Facts, server: Server, client: SourceClient): Promise<void> {
  if (before.unidentified || before.instance === "") return;
  const now = await client.ask(() => server.inspect({ size: before }));
  if (now.instance !== before.instance) throw replaced(server.namespace);
}

/** Rows that are stored with a checkpoint must not come from a secondary that is behind it. */
export function waitFor(facts: Facts | undefined): ClusterTime | undefined {
  return facts?.clock?.lagging ? facts.clock.settled : undefined;
}
