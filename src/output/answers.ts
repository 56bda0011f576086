/** `countDocuments` and `distinct`, from a query's raw documents. */

import { deserialize } from "../bson/values.js";
import { documentBytes } from "../core/blocks.js";
import { Xlr8Error } from "../errors.js";
import type { Run } from "../execution/run.js";
import { runQuery } from "../execution/run-query.js";
import { factsOf } from "../planning/facts.js";
import { checkCollation, checkKnown } from "../planning/local-query.js";
import type { Filter } from "../query/filter.js";
import type { Query } from "../query/query.js";

export async function countDocuments(query: Query, run: Run): Promise<number> {
  const { server } = run.client;
  const { filter, skip = 0, limit } = query;
  if (server && !run.settings.start && !run.settings.end) {
    const matching = await run.client.ask(() =>
      server.count(filter as Filter, { limit: limit ? skip + limit : undefined }),
    );
    return Math.max(matching - skip, 0);
  }
  const { blocks } = await runQuery({ ...query, sort: undefined, projection: { _id: 1 } }, { raw: true }, run);
  for await (const _ of blocks);
  return run.stats.rows;
}

export async function distinct(field: string, query: Query, run: Run): Promise<unknown[]> {
  const path = typeof field === "string" ? field.split(".") : [""];
  if (path.includes("")) throw new Xlr8Error("INVALID_QUERY", "distinct() needs the name of a field");
  const { settings, compute, client } = run;
  const { source } = client;
  checkKnown({ path }, source);
  const { server } = source;
  checkCollation(
    query.options,
    server ? (await factsOf(server, { size: {} }, client)).collated : source.collated,
    true,
  );

  const { blocks } = await runQuery(
    { ...query, sort: undefined, projection: { _id: 0, [path[0] as string]: 1 } },
    { raw: true },
    run,
  );
  const session = compute.open(source.bytes ?? Infinity);
  const { id } = session;
  try {
    await session.run("startDistinct", { id, path });
    for await (const block of blocks) {
      const { report: bytes } = await run.scope.until(session.run("addDistinct", { id }, [documentBytes(block)]));
      if (bytes > settings.memoryBytes / 4)
        throw new Xlr8Error("LIMIT_EXCEEDED", `The distinct values of "${field}" take over a quarter of memoryLimitMb`);
    }
    return deserialize((await session.run("finishDistinct", { id })).buffers[0] as Uint8Array).values as unknown[];
  } finally {
    await session.close();
  }
}
