import type { Command } from "commander";
import type { QueryPlan } from "../planning/describe.js";
import { formatCount, formatRange, formatTable } from "./format.js";
import { type SourceFlags, withCursor, withSource } from "./source.js";

const MAX_CHUNKS_SHOWN = 40;

function describe(plan: QueryPlan): string {
  const rows = (count: number | null): string => (count === null ? "unknown" : `about ${formatCount(count)}`);
  const { cache, chunks } = plan;
  const summary = formatTable([
    ["Mode", plan.mode],
    ["Reason", plan.reason],
    ["Time field", plan.timeField ?? "none"],
    ["Brackets", plan.brackets.map(({ from, to }) => formatRange(from, to)).join(", ") || "none"],
    ["Estimated rows", rows(plan.estimatedRows)],
    ["Sort", plan.merge ? `${plan.sort} (${plan.merge})` : plan.sort],
    [
      "Cache",
      [cache.used ? `${cache.cachedChunks} of ${chunks.length} chunks` : "not used", cache.reason]
        .filter(Boolean)
        .join(": "),
    ],
    ...(plan.buckets ? [["Buckets", `${plan.buckets.used ? "used" : "not used"}. ${plan.buckets.reason}`]] : []),
    ["Chunks", `${chunks.length}. ${plan.splitReason}`],
  ]);
  const shown = chunks
    .slice(0, MAX_CHUNKS_SHOWN)
    .map(({ start, end, undated, cached, estimatedRows }, index) => [
      `  ${index + 1}`,
      start || end
        ? formatRange(start, end)
        : undated && plan.splitBy && plan.splitBy === plan.timeField
          ? "no date"
          : "any time",
      `${rows(estimatedRows)} rows`,
      cached ? "cached" : "",
    ]);
  const more = chunks.length > shown.length ? [`  and ${chunks.length - shown.length} more; --json lists all`] : [];
  return [summary, formatTable(shown), ...more].join("\n");
}

export function addPlan(program: Command): void {
  withSource(program.command("plan").description("show how a query would be read, without reading it"))
    .option("--json", "print the plan as JSON")
    .action(async (source: string, flags: SourceFlags & { json?: boolean }) => {
      const plan = await withCursor(source, flags, (cursor) => cursor.plan());
      console.log(flags.json ? JSON.stringify(plan, null, 2) : describe(plan));
    });
}
