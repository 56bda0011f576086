/** A result's rows, counted or averaged in buckets of time. */

import type { Field, RecordBatch, Vector } from "apache-arrow";
import type { Series } from "../protocol.js";
import type { Job } from "./job.js";
import { numberReader, timeReader } from "./readers.js";
import type { Rows } from "./rows.js";

const MAX_BUCKETS = 200;
const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const STEPS = [
  [1, 10, 100],
  [1, 5, 15, 30].map((times) => times * SECOND),
  [1, 5, 15, 30].map((times) => times * MINUTE),
  [1, 3, 6, 12].map((times) => times * HOUR),
  [1, 2, 7, 14, 30, 90, 365].map((times) => times * DAY),
].flat();

function stepFor(span: number, least: number): number {
  const wanted = Math.max(span / MAX_BUCKETS, least);
  return STEPS.find((step) => step >= wanted) ?? Math.ceil(wanted / (365 * DAY)) * 365 * DAY;
}

const columnOf = (batch: RecordBatch, index: number) =>
  [batch.schema.fields[index] as Field, batch.getChildAt(index) as Vector] as const;

/** `time` and `value` are places among the columns. */
export async function seriesOf(rows: Rows, time: number, value: number | undefined, job: Job): Promise<Series> {
  const { first = 0, last = 0, inIds = false } = rows.columns[time]?.times ?? {};
  const step = stepFor(last - first, inIds ? SECOND : 1);
  const start = Math.floor(first / step) * step;
  const buckets = Array.from({ length: Math.floor((last - start) / step) + 1 }, () => ({
    count: 0,
    sum: 0,
    least: Infinity,
    greatest: -Infinity,
  }));

  let done = 0;
  for await (const batch of rows.batches()) {
    job.signal.throwIfAborted();
    const timeAt = timeReader(...columnOf(batch, time));
    const numberAt = value === undefined ? () => 0 : numberReader(...columnOf(batch, value));
    for (let row = 0; timeAt && numberAt && row < batch.numRows; row++) {
      const [bucket, number] = [buckets[Math.floor((timeAt(row) - start) / step)], numberAt(row)];
      if (!bucket || !Number.isFinite(number)) continue;
      bucket.count++;
      bucket.sum += number;
      if (number < bucket.least) bucket.least = number;
      if (number > bucket.greatest) bucket.greatest = number;
    }
    done += batch.numRows;
    job.report({ label: "Charting", fraction: done / rows.length, rows: done });
  }

  const each = (read: (bucket: (typeof buckets)[number]) => number) =>
    buckets.map((bucket) => (bucket.count > 0 ? read(bucket) : null));
  const values = {
    least: each(({ least }) => least),
    mean: each(({ sum, count }) => sum / count),
    greatest: each(({ greatest }) => greatest),
  };
  return { start, step, counts: buckets.map(({ count }) => count), values: value === undefined ? undefined : values };
}
