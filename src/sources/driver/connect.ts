/** A client's first request goes alone. Several at once would each try to log in, and hide why the first one failed. */

import type { MongoClient, ReadPreferenceLike } from "mongodb";
import { isFatal } from "./transient.js";

const connections = new WeakMap<MongoClient, Promise<void>>();

async function ping(client: MongoClient, readPreference: ReadPreferenceLike | undefined): Promise<void> {
  try {
    await client.db("admin").command({ ping: 1 }, { readPreference });
  } catch (error) {
    // After one failure to connect, the driver says only this until it is told to connect again.
    if ((error as Error).name === "MongoTopologyClosedError") await client.connect();
    // Atlas refuses a login under a code of its own.
    else if (isFatal(error) || /auth/i.test((error as Error).message)) throw error;
  }
}

export function connected(client: MongoClient, readPreference?: ReadPreferenceLike): Promise<void> {
  let connection = connections.get(client);
  if (!connection) {
    connection = ping(client, readPreference);
    connections.set(client, connection);
    connection.catch(() => connections.delete(client));
  }
  return connection;
}
