/** Gets all of a pipeline's results from a plain v1 server, which may cap those too. */

import { documentsOf, nameOf, Tag, valueAt } from "../../bson/elements.js";
import { type Document, entriesOf, isDocument } from "../../bson/values.js";
import { canonical, isVolatile } from "../../query/filter.js";
import type { BsonPage } from "../source.js";
import { ByOffset } from "./by-offset.js";
import { isRefusal, notUnderstood } from "./failure.js";
import { type Ask, type Paging, paged } from "./pager.js";
import { DEFAULT_PAGE_ROWS } from "./protocol.js";

const PACK = { $group: { _id: null, documents: { $push: "$$ROOT" } } };
const WHOLE = "__xlr8_document";

/** The results inside one document, which no cap on their number can cut. The server refuses one over 16 MiB. */
async function packed(pipeline: readonly Document[], { channel, read, signal }: Paging): Promise<BsonPage | undefined> {
  let page: BsonPage | undefined;
  const body = channel.body({ pipeline: [...pipeline, PACK] });
  for await (const reply of channel.send("aggregate", body, read.pageBytes, signal)) {
    const array = valueAt(documentsOf(reply)[0] as Uint8Array, nameOf("documents"));
    if (array?.tag !== Tag.array) throw notUnderstood("it is not the pipeline's result");
    const batch = { kind: "bson", bytes: array.bytes, framing: "array" } as const;
    page = { ...batch, documents: documentsOf(batch).length };
  }
  return page;
}

/** The same stage, with the order that the server leaves open settled, so that every run gives the same one. */
function settled(stage: Document): Document[] {
  const [name, operand] = (isDocument(stage) && entriesOf(stage)[0]) || [];
  if (name === "$group") return [stage, { $sort: { _id: 1 } }];
  if (name === "$sortByCount") return [stage, { $sort: { count: -1, _id: 1 } }];
  if (name !== "$sort" || !isDocument(operand)) return [stage];
  const sort = new Map([...entriesOf(operand), [WHOLE, 1]]);
  return [{ $addFields: { [WHOLE]: "$$ROOT" } }, { $sort: sort }, { $project: { [WHOLE]: 0 } }];
}

export function pagedPipeline(pipeline: readonly Document[], paging: Paging): AsyncIterable<BsonPage> {
  const stages = pipeline.flatMap(settled);
  const askAt = (skip: number): Ask => ({
    action: "aggregate",
    body: (limit) =>
      paging.channel.body({ pipeline: [...stages, ...(skip > 0 ? [{ $skip: skip }] : []), { $limit: limit }] }),
  });
  // A set's members come in any order, so the same group need not have the same bytes twice.
  const text = JSON.stringify(canonical(pipeline));
  const likeness = text.includes('"$addToSet"') && !text.includes('"$unwind"') ? "_id" : "bytes";
  return paged(new ByOffset(askAt, likeness, paging.read.skip ?? 0), [], paging);
}

export async function* plainPipeline(pipeline: readonly Document[], paging: Paging): AsyncGenerator<BsonPage> {
  // Pages of different runs of such a pipeline would not add up to any one result.
  const runsOnce = isVolatile(pipeline);
  try {
    const page = await packed(runsOnce ? pipeline : [...pipeline, { $limit: DEFAULT_PAGE_ROWS + 1 }], paging);
    if (!page) return;
    if (runsOnce || page.documents <= DEFAULT_PAGE_ROWS) return yield page;
  } catch (error) {
    if (runsOnce || !isRefusal(error)) throw error;
  }
  yield* pagedPipeline(pipeline, paging);
}
