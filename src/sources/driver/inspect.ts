/** What kind of collection this is, and how large. */

import type { CollectionInfo } from "mongodb";
import type { Document } from "../../bson/values.js";
import { canonical, isVolatile } from "../../query/filter.js";
import type { Facts, Inspection, Size } from "../source.js";
import { clockOf, type Hello, hello } from "./clock.js";
import { PLAIN_VALUES, type Target } from "./target.js";
import { unlessFailed, unlessRefused } from "./transient.js";

/** The stages whose output depends on their input alone. */
const SELF_CONTAINED =
  /^\$(match|project|addFields|set|unset|group|sort|limit|skip|unwind|replaceRoot|replaceWith|count|sortByCount|bucket|bucketAuto|redact|setWindowFields|densify|fill)$/;

export async function inspect(target: Target, { size: known, clock }: Inspection = {}): Promise<Facts> {
  const [listed, size, greeting, users] = await Promise.all([
    definitionsOf(target, target.collection.collectionName),
    known ?? unlessFailed(sizeOf(target)),
    clock ? unlessRefused(hello(target, "primaryPreferred")) : undefined,
    unlessRefused(usersOf(target)),
  ]);
  const definitions = listed ?? [];
  const [own] = definitions;
  const { type, options = {} } = own ?? {};
  const special = options.capped ? "capped" : options.clusteredIndex ? "clustered" : "collection";
  const kind = type === "view" || type === "timeseries" ? type : special;
  const base = definitions.at(-1);
  const explained = own?.options || listed?.length === 0 ? undefined : await explainFind(target);
  const missing = listed ? !own : Boolean(explained?.includes('"stage":"EOF"'));
  target.uuid = own?.info?.uuid;
  return {
    kind,
    instance: JSON.stringify(canonical([definitions.map(identityOf), users])),
    uuid: missing ? undefined : String(base?.info?.uuid ?? (base?.options ? "none" : "")),
    missing,
    unidentified: !missing && !definitions.some(({ info }) => info?.uuid),
    collated: own?.options ? Boolean(options.collation) : !missing && (explained?.includes('"collation":') ?? true),
    volatile: definitions.some((definition) => isVolatile(definition.options?.pipeline)),
    timeseriesField: options.timeseries?.timeField,
    ...(kind === "timeseries"
      ? { metaField: options.timeseries?.metaField, bucketBytes: size?.bucketBytes }
      : size && { documents: size.documents, averageBytes: size.averageBytes }),
    ...(clock && (await watching(target, definitions, greeting))),
  };
}

function identityOf({ type, info, options }: CollectionInfo): unknown[] {
  // A view has no UUID to show that it was made again under another collation.
  return [info?.uuid, options?.pipeline, ...(type === "view" && options?.collation ? [options.collation] : [])];
}

/** Why the changes of the last of these do not stand for those of the first, if they do not. */
function whyUnwatchable(definitions: readonly CollectionInfo[]): string | undefined {
  if (definitions.some(({ type }) => type === "timeseries")) return "a time-series collection has no change stream";
  if (definitions.at(-1)?.type === "view") return "the collection behind this view is not known";
  const stages = definitions.flatMap(({ options }) => (options?.pipeline ?? []) as Document[]).flatMap(Object.keys);
  const other = stages.find((stage) => !SELF_CONTAINED.test(stage));
  return other && `this view has a ${other} stage, which may read more than one collection`;
}

async function watching(
  target: Target,
  definitions: readonly CollectionInfo[],
  greeting: Hello | undefined,
): Promise<Pick<Facts, "clock" | "unwatched">> {
  const unwatched = whyUnwatchable(definitions);
  if (unwatched || !greeting) return { unwatched: unwatched ?? "the server does not describe itself" };
  const base = definitions.at(-1);
  target.routed = greeting.msg === "isdbgrid";
  target.viewOn = definitions.length > 1 ? base?.name : undefined;
  const name = target.viewOn ?? target.collection.collectionName;
  const clock = await unlessFailed(clockOf(target, greeting, name, Boolean(base?.options?.capped)));
  return typeof clock === "object" ? { clock } : { unwatched: clock ?? "the server's time could not be read" };
}

/** The collection's own entry, followed by those of whatever it is a view on. Undefined if none may be listed. */
async function definitionsOf(target: Target, name: string): Promise<CollectionInfo[] | undefined> {
  // One name fits the first batch, so the cost of a driver's cursor is spared.
  const list = async (nameOnly: boolean): Promise<CollectionInfo[]> => {
    const command = { listCollections: 1, filter: { name }, nameOnly, authorizedCollections: nameOnly };
    return (await target.db.command(command, { ...PLAIN_VALUES, readPreference: target.readPreference })).cursor
      .firstBatch;
  };
  const listed = (await unlessRefused(list(false))) ?? (await unlessRefused(list(true)));
  const own = listed?.[0];
  if (!own) return listed;
  const base = own.type === "timeseries" && own.options ? `system.buckets.${name}` : own.options?.viewOn;
  return [own, ...((base && (await definitionsOf(target, base))) || [])];
}

/** A user who may not list collections may still explain a query, which shows the collation too. */
async function explainFind({ db, collection, readPreference }: Target): Promise<string | undefined> {
  const command = { explain: { find: collection.collectionName }, verbosity: "queryPlanner" };
  const explained = await unlessFailed(db.command(command, { ...PLAIN_VALUES, readPreference }));
  return explained && JSON.stringify(explained);
}

async function sizeOf({ collection, readPreference }: Target): Promise<Size> {
  const pipeline = [
    { $collStats: { storageStats: {} } },
    {
      $group: {
        _id: null,
        documents: { $sum: "$storageStats.count" },
        bytes: { $sum: "$storageStats.size" },
        buckets: { $sum: "$storageStats.timeseries.bucketCount" },
      },
    },
  ];
  const options = { ...PLAIN_VALUES, readPreference, readConcern: { level: "local" } } as const;
  const [size] = await collection
    .aggregate<Record<"documents" | "bytes" | "buckets", number>>(pipeline, options)
    .toArray();
  if (size?.buckets) return { bucketBytes: size.bytes / size.buckets };
  return size?.documents ? { documents: size.documents, averageBytes: size.bytes / size.documents } : { documents: 0 };
}

/** Some ways of signing in name no user, so only the server can say who is asking. */
async function usersOf({ client, db, readPreference }: Target): Promise<unknown> {
  const { credentials } = client.options;
  if (!credentials || credentials.username) return undefined;
  return (await db.command({ connectionStatus: 1 }, { ...PLAIN_VALUES, readPreference })).authInfo?.authenticatedUsers;
}
