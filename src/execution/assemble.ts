/** From pages to the result: one schema for all of them, and one order. */

import type { Block } from "../core/blocks.js";
import { joinGroups } from "../core/groups.js";
import { chooseColumns, Inference } from "../core/local.js";
import type { Compute } from "../core/pool.js";
import type { FieldReport, Group, Shape } from "../core/protocol.js";
import { Xlr8Error } from "../errors.js";
import type { Budget } from "../planning/budget.js";
import type { Assembly } from "../planning/plan.js";
import { rowWidth } from "../schema/kinds/table.js";
import { type Layout, sameData } from "../schema/layout.js";
import { Spool, type Spooled } from "../stores/spool.js";
import type { Scope } from "../util/scope.js";
import type { DecodedPage } from "./convert.js";
import type { MergeParts } from "./merge/merger.js";
import { Merger, type SortedRun } from "./merge/merger.js";
import { awaitedLater } from "./ordered-queue.js";

/** The one column of blocks that hold whole BSON documents. */
const DOCUMENTS: Layout = { columns: [{ path: ["document"], type: { kind: "binary", subtype: 0 } }] };
/** A table needs a column to be written to a file, even when no document has a field. */
const ONLY_ID: Layout = { columns: [{ path: ["_id"], type: { kind: "objectId" } }] };

export interface Rows {
  readonly layout: Layout;
  readonly blocks: AsyncIterable<Block>;
  /** The partitions, in the order in which their rows come. */
  readonly groups: readonly Group[];
  /** What inference counted. */
  readonly fields: readonly FieldReport[];
}

/** Given the shape of these rows, gives the one that their columns are inferred from: that of a whole data set. */
export type WidenShape = (own: Shape) => Shape;

interface HeldRun {
  /** Runs of one set are merged together, and sets follow one another. */
  readonly set: number;
  readonly layout: Layout;
  readonly run: SortedRun;
}

export async function assemble(
  pages: AsyncIterable<DecodedPage>,
  assembly: Assembly,
  widenShape: WidenShape | undefined,
  parts: MergeParts,
): Promise<Rows> {
  const { columns, order, asDocuments } = assembly.decoding;
  const known = !columns || asDocuments ? DOCUMENTS : columns.kind === "declared" ? columns.layout : undefined;
  if (known && !order) return { layout: known, blocks: blocksIn(pages), groups: [], fields: [] };

  const spool = new Spool(assembly.inMemory ? Infinity : assembly.budget.spoolBytes);
  parts.scope.defer(() => spool.close());
  const merger = order && new Merger(spool, assembly, parts);
  const groups = new Map<string, Group>();
  const inference = known ? undefined : new Inference();
  parts.scope.defer(() => inference?.free());

  async function* hold(): AsyncGenerator<HeldRun> {
    let byStep = assembly.byStep !== undefined;
    for await (const { step, layout, shape, blocks, plain, ...decoded } of pages) {
      if (blocks.length === 0) continue;
      if (byStep && step === 0 && assembly.byStep?.firstIsUndated) byStep = false;
      if (byStep && !plain)
        throw new Xlr8Error(
          "RESULT_CHANGED",
          "An array was written to the time field during a sorted read. Run the query again",
        );
      if (shape) inference?.add(shape);
      for (const group of decoded.groups) groups.set(group.key, joinGroups(groups.get(group.key), group));
      const run: Spooled[] = [];
      for (const block of blocks) run.push(await spool.put(block));
      if (!byStep) await merger?.expect(run, layout.columns.length);
      yield { set: byStep ? step : 0, layout, run };
    }
  }

  if (known && merger && !order.partition)
    return { layout: known, blocks: mergeSets(hold(), known, merger), groups: [], fields: [] };

  const held: HeldRun[] = [];
  for await (const one of hold()) held.push(one);
  const shape = inference && (widenShape?.(inference.shape) ?? inference.shape);
  const [inferred, fields] =
    columns?.kind === "inferred" && shape ? chooseColumns(shape, columns.style) : [undefined, []];
  const layout = known ?? (inferred?.columns.length ? inferred : ONLY_ID);
  const widened = held.map((one) =>
    known || sameData(one.layout, layout)
      ? one
      : widen(one, layout, merger !== undefined, assembly.budget, parts.compute),
  );
  return {
    layout,
    blocks: merger
      ? mergeSets(widened, layout, merger)
      : takeAhead(
          widened.flatMap(({ run }) => run),
          assembly.blocksAhead,
          parts.scope,
        ),
    groups: [...groups.values()].sort((a, b) => (a.key < b.key ? -1 : 1)),
    fields,
  };
}

async function* blocksIn(pages: AsyncIterable<DecodedPage>): AsyncGenerator<Block> {
  for await (const decoded of pages) yield* decoded.blocks;
}

async function* mergeSets(
  held: AsyncIterable<HeldRun> | Iterable<HeldRun>,
  layout: Layout,
  merger: Merger,
): AsyncGenerator<Block> {
  let [current, runs]: [number, SortedRun[]] = [0, []];
  for await (const { set, run } of held) {
    if (set !== current) yield* merger.merge(runs.splice(0), layout);
    current = set;
    runs.push(run);
  }
  yield* merger.merge(runs, layout);
}

/** The same run under the result's layout. Nothing is done until a block is taken. */
function widen(
  { set, layout: from, run }: HeldRun,
  to: Layout,
  key: boolean,
  budget: Budget,
  compute: Compute,
): HeldRun {
  const { runBlockBytes, pageBytes } = budget;
  const widened = run.flatMap((block) => {
    const width = rowWidth(to.columns);
    const most = Math.ceil(Math.max(key ? runBlockBytes : pageBytes, 2 * block.size) / width);
    let untaken = Math.ceil(block.rows / most);
    return Array.from({ length: untaken }, (_, index): Spooled => {
      const params = {
        from,
        to,
        key,
        offset: index * most,
        rows: Math.min(most, block.rows - index * most),
      };
      const convert = async (bytes: Promise<Uint8Array>): Promise<Uint8Array> =>
        (await compute.run("widen", params, [await bytes], block.size)).buffers[0] as Uint8Array;
      return {
        rows: params.rows,
        size: Math.max((block.size * params.rows) / block.rows, width * params.rows),
        peek: () => convert(block.peek()),
        take: () => convert(--untaken === 0 ? block.take() : block.peek()),
      };
    });
  });
  return { set, layout: to, run: widened };
}

/** Takes blocks in order, a few at a time, so that reading back and widening keep the workers busy. */
async function* takeAhead(blocks: Spooled[], most: number, scope: Scope): AsyncGenerator<Block> {
  const ahead: Promise<Block>[] = [];
  for (const block of blocks) {
    ahead.push(awaitedLater(block.take().then((bytes) => ({ bytes, rows: block.rows }))));
    if (ahead.length > most) yield await scope.until(ahead.shift() as Promise<Block>);
  }
  while (ahead.length > 0) yield await scope.until(ahead.shift() as Promise<Block>);
}
