/** A query from start to end: plan it, execute the plan, and explain an empty result that a typo may have caused. */

import type { Document } from "../bson/values.js";
import { deserialize } from "../bson/values.js";
import type { Block } from "../core/blocks.js";
import { documentBytes } from "../core/blocks.js";
import { missingCollection, notFound } from "../planning/missing.js";
import type { Plan } from "../planning/plan.js";
import { makePlan } from "../planning/planner.js";
import type { OutputNeeds, Request } from "../planning/request.js";
import type { Query } from "../query/query.js";
import type { Rows, WidenShape } from "./assemble.js";
import { whyNoDates, whyNoWindows } from "./dateless.js";
import { execute } from "./execute.js";
import type { Run } from "./run.js";

export interface Result extends Rows {
  readonly plan: Plan;
}

export function planQuery(query: Query, needs: OutputNeeds, run: Run): Promise<Plan> {
  run.scope.throwIfStopped();
  return run.scope.until(makePlan(query, needs, run));
}

/** The rows are valid until the run's scope closes. */
export async function runQuery(query: Query, needs: OutputNeeds, run: Run, widenShape?: WidenShape): Promise<Result> {
  const plan = await planQuery(query, needs, run);
  const { server } = run.client;
  const missing = plan.facts?.missing;
  if (server && missing && !needs.partial) await run.suspect(await notFound(server, run.client));
  const rows = { ...(await execute(plan, widenShape, run)), plan };
  if (missing || needs.partial) return rows;

  const { partition, time, query: asked } = plan.request;
  if (!partition) return { ...rows, blocks: orElse(rows.blocks, () => explainEmpty(plan.request, run)) };
  if (rows.groups.length === 0) await explainEmpty(plan.request, run);
  else if (partition.windows && rows.groups.every(({ start }) => start === null))
    run.warn(await whyNoWindows(time.name ?? "", asked, (look) => lookAt(look, run)));
  return rows;
}

async function* orElse(blocks: AsyncIterable<Block>, ifNoRows: () => Promise<void>): AsyncGenerator<Block> {
  let rows = 0;
  for await (const block of blocks) {
    rows += block.rows;
    yield block;
  }
  if (rows === 0) await ifNoRows();
}

async function explainEmpty({ time, query }: Request, run: Run): Promise<void> {
  // The collection may have gone since the plan was made, or a trusted cache may have answered.
  const missing = run.replaces && (await missingCollection(run.client));
  if (missing) await run.suspect(missing);
  else if (time.narrowing) await checkHasDates(time.name ?? "", query, run);
}

/** Reports a time field in which `start` and `end` can find no date. */
export async function checkHasDates(name: string, query: Query, run: Run): Promise<void> {
  const fault = await whyNoDates(name, query, (look) => lookAt(look, run));
  if (typeof fault === "string") run.warn(fault);
  else if (fault) await run.suspect(fault);
}

/** A few documents as the source has them, with none of the options that narrow or store a result. */
async function lookAt(query: Query, parent: Run): Promise<Document[]> {
  const unset = { start: undefined, end: undefined, columns: undefined, cache: undefined, onProgress: undefined };
  const run = parent.child({ ...unset, chunkMs: undefined });
  try {
    const documents: Document[] = [];
    for await (const block of (await runQuery(query, { raw: true, partial: true }, run)).blocks)
      for (let row = 0; row < block.rows; row++)
        documents.push(deserialize(documentBytes(block, row, row + 1).slice()));
    return documents;
  } finally {
    await run.scope.close();
  }
}
