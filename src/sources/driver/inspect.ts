/** What kind of collection this is, and how large. */

import type { CollectionInfo } from "mongodb";
import { canonical, isVolatile } from "../../analysis/filter.js";
import type { Facts, Size } from "../source.js";
import { clockOf } from "./clock.js";
import { PLAIN_VALUES, type Target } from "./target.js";
import { unlessRefused } from "./transient.js";

export async function inspect(target: Target, known?: Size): Promise<Facts> {
  const listing = definitionsOf(target, target.collection.collectionName);
  const isWatchable = async (): Promise<boolean> => !["view", "timeseries"].includes((await listing)[0]?.type ?? "");
  const [definitions, size, clock, users] = await Promise.all([
    listing,
    known ? { documents: known.documents, averageBytes: known.averageBytes } : unlessRefused(sizeOf(target)),
    unlessRefused(clockOf(target, isWatchable)),
    unlessRefused(usersOf(target)),
  ]);
  const { type, options = {} } = definitions[0] ?? {};
  const special = options.capped ? "capped" : options.clusteredIndex ? "clustered" : "collection";
  const kind = type === "view" || type === "timeseries" ? type : special;
  const base = definitions.at(-1);
  return {
    kind,
    instance: JSON.stringify(
      canonical([definitions.map(({ info, options }) => [info?.uuid, options?.pipeline]), users]),
    ),
    uuid: base && String(base.info?.uuid ?? (base.options ? "none" : "")),
    collated: definitions[0]?.options ? Boolean(options.collation) : await hasDefaultCollation(target),
    volatile: definitions.some((definition) => isVolatile(definition.options?.pipeline)),
    timeseriesField: options.timeseries?.timeField,
    ...(kind !== "timeseries" && size),
    clock: (await isWatchable()) ? clock : undefined,
  };
}

/** The collection's own entry, followed by those of whatever it is a view on. */
async function definitionsOf(target: Target, name: string): Promise<CollectionInfo[]> {
  // One name fits the first batch, so the cost of a driver's cursor is spared.
  const list = async (nameOnly: boolean): Promise<CollectionInfo[]> => {
    const command = { listCollections: 1, filter: { name }, nameOnly, authorizedCollections: nameOnly };
    return (await target.db.command(command, { ...PLAIN_VALUES, readPreference: target.readPreference })).cursor
      .firstBatch;
  };
  const [own] = (await unlessRefused(list(false))) ?? (await unlessRefused(list(true))) ?? [];
  const base = own?.type === "timeseries" && own.options ? `system.buckets.${name}` : own?.options?.viewOn;
  return own ? [own, ...(base ? await definitionsOf(target, base) : [])] : [];
}

/** A user who may not list collections may still explain a query, which shows the collation too. */
async function hasDefaultCollation({ db, collection, readPreference }: Target): Promise<boolean> {
  const command = { explain: { find: collection.collectionName }, verbosity: "queryPlanner" };
  const explained = await unlessRefused(db.command(command, { ...PLAIN_VALUES, readPreference }));
  return JSON.stringify(explained ?? {}).includes('"collation":');
}

async function sizeOf({ collection, readPreference }: Target): Promise<Size> {
  const pipeline = [
    { $collStats: { storageStats: {} } },
    { $group: { _id: null, documents: { $sum: "$storageStats.count" }, bytes: { $sum: "$storageStats.size" } } },
  ];
  const options = { ...PLAIN_VALUES, readPreference, readConcern: { level: "local" } } as const;
  const [size] = await collection.aggregate<{ documents: number; bytes: number }>(pipeline, options).toArray();
  return size?.documents ? { documents: size.documents, averageBytes: size.bytes / size.documents } : { documents: 0 };
}

/** Some ways of signing in name no user, so only the server can say who is asking. */
async function usersOf({ client, db, readPreference }: Target): Promise<unknown> {
  const { credentials } = client.options;
  if (!credentials || credentials.username) return undefined;
  return (await db.command({ connectionStatus: 1 }, { ...PLAIN_VALUES, readPreference })).authInfo?.authenticatedUsers;
}
