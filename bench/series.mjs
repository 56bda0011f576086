// The workloads as time-series collections: their loader, and the cases that read them.
import { accelerate } from "xlr8-wasm";
import { workloads } from "./workloads.mjs";

const OPTIONS = {
  candles: { timeField: "timestamp", metaField: "instrument", granularity: "minutes" },
  // The server starts a bucket whenever a field changes its type, so these hold only a few readings each.
  sensors: { timeField: "timestamp", metaField: "metadata", granularity: "hours" },
};
const on = Object.keys(OPTIONS);
const nameOf = (workload) => `${workload}_series`;

/** Rows for the table of cases in run.mjs. */
export const SERIES_ROWS = [
  { id: "seriesDrain", label: "Time series, raw drain of find()", series: true, on },
  { id: "series", label: "Time series to Arrow", against: "seriesDrain", series: true, on },
  { id: "seriesInferred", label: "Time series to Arrow, inferred", against: "seriesDrain", series: true, on },
];

/** Loads a workload as a time series unless it is there already. */
export async function loadSeries(db, workload, rows) {
  const collection = db.collection(nameOf(workload));
  if ((await collection.countDocuments()) === rows) return;
  await collection.drop().catch(() => undefined);
  await db.createCollection(nameOf(workload), { timeseries: OPTIONS[workload] });
  const batch = [];
  for (const document of workloads[workload].documents(rows))
    if (batch.push(document) === 20_000) await collection.insertMany(batch.splice(0), { ordered: false });
  if (batch.length > 0) await collection.insertMany(batch, { ordered: false });
}

/** Rows for the table of cases in case.mjs. */
export function seriesCases(db, workload, filter) {
  const name = nameOf(workload);
  async function drain(session) {
    for (let request = { find: name, filter }; ; ) {
      const { cursor } = await db.command({ ...request, batchSize: 30_000 }, { raw: true, session });
      const reply = Buffer.from(cursor.buffer, cursor.byteOffset, cursor.length);
      const getMore = reply.readBigInt64LE(reply.lastIndexOf("\x12id\0") + 4);
      if (getMore === 0n) return {};
      request = { getMore, collection: name };
    }
  }
  const table = (schema) => async () => ({
    rows: (await accelerate(db.collection(name), { schema }).find(filter).toArrow()).numRows,
  });
  return {
    seriesDrain: [() => db.client.withSession(drain)],
    series: [table(workloads[workload].schema)],
    seriesInferred: [table(undefined)],
  };
}
