/** A collection that does not exist gives no rows, which is far more often a typo than the truth. */

import { Xlr8Error } from "../errors.js";
import type { SourceClient } from "../sources/client.js";
import type { Server } from "../sources/source.js";
import { nearest } from "../util/nearest.js";
import { factsOf } from "./facts.js";

const NAMES_SHOWN = 5;

/** The error for a collection that is known not to exist. */
export async function notFound(server: Server, client: SourceClient): Promise<Xlr8Error> {
  const { namespace } = server;
  const dot = namespace.indexOf(".");
  const all = (await client.tryAsk(async () => server.neighbours?.())) ?? { of: "collections", names: [] };
  const near = nearest(all.of === "databases" ? namespace.slice(0, dot) : namespace.slice(dot + 1), all.names);
  const names = near.slice(0, NAMES_SHOWN).map((name) => JSON.stringify(name));
  const advice = names.length > 0 ? `. The ${all.of} with the nearest names are ${names.join(", ")}` : "";
  return new Xlr8Error("NOT_FOUND", `The collection ${namespace} does not exist${advice}`);
}

/** Asks the server, and gives that error if there is no such collection. */
export async function missingCollection(client: SourceClient): Promise<Xlr8Error | undefined> {
  const { server } = client;
  if (!server) return undefined;
  const { missing } = await factsOf(server, { size: {} }, client);
  if (missing !== undefined) return missing ? notFound(server, client) : undefined;
  const message = `The collection ${server.namespace} is empty or does not exist, and the server does not say which`;
  const isEmpty = (await client.tryAsk(() => server.count({}, { limit: 1 }))) === 0;
  return isEmpty ? new Xlr8Error("NOT_FOUND", message) : undefined;
}
