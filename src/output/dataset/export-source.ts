/** The collection being exported, as the server describes it before any row is read. */

import { hashOf } from "../../cache/entry.js";
import { factsOf } from "../../planning/facts.js";
import { type Request, requestOf } from "../../planning/request.js";
import type { Settings } from "../../planning/settings.js";
import { hull } from "../../query/region.js";
import type { SourceClient } from "../../sources/client.js";
import type { Facts, Server } from "../../sources/source.js";
import type { ExportTask } from "./chunk.js";
import { type TimeRange, timeRangeOf } from "./time-range.js";

export interface ExportSource {
  readonly request: Request;
  readonly server: Server;
  readonly facts: Facts;
  /** A hash of all that decides which rows are in which file, except `bounds`. */
  readonly digest: string;
  /** Stored apart, so that a range that slides from night to night spoils only its ends. */
  readonly bounds: TimeRange;
}

/** Undefined where there is no server to ask, or the caller has said to ask it nothing. */
export async function exportSourceOf(
  { query, partition, view, keep }: ExportTask,
  settings: Settings,
  client: SourceClient,
): Promise<ExportSource | undefined> {
  const { server } = client;
  const { cache, style } = settings;
  if (!server || cache?.freshness === "trust") return undefined;
  const request = await requestOf(query, { partition }, settings, client);
  const facts = await factsOf(server, { clock: true }, client);
  const { timed, filter, timeField, skip, limit, columns } = request;
  const rows = [server.identity, facts.instance, timed?.rest ?? filter, request.pipeline, timeField, skip, limit];
  // Left out where they do not apply, so that the digests in stored manifests stay valid.
  const variants = [keep && "keep", request.time.inObjectIds && "ObjectId time"].filter(Boolean);
  return {
    request,
    server,
    facts,
    digest: await hashOf([rows, partition, columns, style, view, ...variants]),
    bounds: !timed || timed.region.undated ? "all" : timeRangeOf(hull(timed.region)),
  };
}
