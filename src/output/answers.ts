/** `countDocuments` and `distinct`, from a query's raw documents. */

import { deserialize } from "../bson/values.js";
import { documentBytes } from "../core/blocks.js";
import { Xlr8Error } from "../errors.js";
import { run } from "../execution/execute.js";
import type { Context } from "../execution/run.js";
import { factsOf } from "../planning/facts.js";
import { checkCollation, checkKnown } from "../planning/local-query.js";
import type { Query } from "../planning/request.js";
import type { Filter } from "../query/filter.js";

export async function countDocuments(query: Query, context: Context): Promise<number> {
  const { server } = context.source;
  const { filter, skip = 0, limit } = query;
  if (server && !context.settings.start && !context.settings.end) {
    const matching = await context.ask(() =>
      server.count(filter as Filter, { limit: limit ? skip + limit : undefined }),
    );
    return Math.max(matching - skip, 0);
  }
  const { blocks } = await run({ ...query, sort: undefined, projection: { _id: 1 } }, { raw: true }, context);
  for await (const _ of blocks);
  return context.stats.rows;
}

export async function distinct(field: string, query: Query, context: Context): Promise<unknown[]> {
  const path = typeof field === "string" ? field.split(".") : [""];
  if (path.includes("")) throw new Xlr8Error("INVALID_QUERY", "distinct() needs the name of a field");
  const { source, settings, compute } = context;
  checkKnown({ path }, source);
  const { server } = source;
  checkCollation(
    query.options,
    server ? (await factsOf(server, { size: {} }, context)).collated : source.collated,
    true,
  );

  const { blocks } = await run(
    { ...query, sort: undefined, projection: { _id: 0, [path[0] as string]: 1 } },
    { raw: true },
    context,
  );
  const session = compute.open(source.bytes ?? Infinity);
  const { id } = session;
  try {
    await session.run("startDistinct", { id, path });
    for await (const block of blocks) {
      const { report: bytes } = await context.until(session.run("addDistinct", { id }, [documentBytes(block)]));
      if (bytes > settings.memoryBytes / 4)
        throw new Xlr8Error("LIMIT_EXCEEDED", `The distinct values of "${field}" take over a quarter of memoryLimitMb`);
    }
    return deserialize((await session.run("finishDistinct", { id })).buffers[0] as Uint8Array).values as unknown[];
  } finally {
    await session.close();
  }
}
