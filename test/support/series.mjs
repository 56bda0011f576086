import assert from "node:assert/strict";
import { BSON } from "mongodb";
import { accelerate, open } from "xlr8-wasm";
import { collect, writeDump } from "./helpers.mjs";

export const timeseries = { timeField: "t", metaField: "m" };
let made = 0;

export async function seriesIn(db, measurements, options = {}) {
  const collection = await db.createCollection(`series${made++}`, { timeseries, ...options });
  if (measurements.length > 0) await collection.insertMany(measurements);
  return collection;
}

/** Whether one of these commands asks for a whole cursor of buckets, and not just for a look at one. */
export const readBuckets = (commands) =>
  commands.some(({ find, limit, rawData, pipeline }) =>
    rawData ? !pipeline[0].$limit : /^system\.buckets\./.test(find) && !limit,
  );

const cell = (_, value) => (typeof value === "bigint" ? `${value}n` : Object.is(value, -0) ? "-0" : value);

/** The documents with their fields in order, and the table with its types. */
async function outputsOf(cursor, keepOrder) {
  const listed = (texts) => (keepOrder ? texts : texts.sort());
  const documents = await collect(cursor.documents());
  const table = await cursor.toArrow();
  return {
    documents: listed(documents.map((document) => BSON.EJSON.stringify(document, { relaxed: false }))),
    columns: table.schema.fields.map((field) => `${field} ${[...field.metadata]}`),
    rows: listed(table.toArray().map((row) => JSON.stringify(row, cell))),
    mismatches: cursor.stats.mismatches,
  };
}

/**
 * Compares a query's outputs with those of a dump of what `find()` gives. `used` is whether buckets must be fetched;
 * with "either", the plan must still say which. The collection's client must monitor its commands.
 */
export async function assertAsFind(collection, filter, { find = {}, used = true, ...options } = {}) {
  const found = await collection.find(filter, { ...find, raw: true }).toArray();
  // Without a snapshot, a query that follows a small one is sent as it is.
  const cursor = accelerate(collection, { cache: false, snapshot: true, ...options }).find(filter, find);
  const { buckets } = await cursor.plan();
  if (used !== "either") assert.equal(buckets.used, used, buckets.reason);

  const commands = [];
  const note = ({ command }) => commands.push(command);
  collection.db.client.on("commandStarted", note);
  const actual = await outputsOf(cursor, find.sort).finally(() => collection.db.client.off("commandStarted", note));
  assert.equal(readBuckets(commands), buckets.used);

  const { schema, onMismatch } = options;
  const dump = await open(writeDump(found), { schema, onMismatch, timeseries: false });
  const expected = await outputsOf(dump.find(), find.sort);
  for (const name of Object.keys(expected)) assert.deepEqual(actual[name], expected[name]);
  return { ...buckets, rows: found.length, commands, stats: cursor.stats };
}
