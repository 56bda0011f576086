// Makes a sample dump, turns it into Arrow and Parquet, and shows the result. No server is needed.
import { mkdirSync, statSync, writeFileSync } from "node:fs";
import { BSON, ObjectId } from "mongodb";
import { open, toDocuments } from "xlr8-wasm";

const ROWS = 200_000;
const folder = ".cache/sample";
const [dump, parquet] = [`${folder}/readings.bson`, `${folder}/readings.parquet`];

function reading(index) {
  return {
    _id: new ObjectId(),
    timestamp: new Date(Date.UTC(2024, 0, 1) + index * 5000),
    metadata: { device: `pump-${index % 40}`, region: ["eu", "us", "ap"][index % 3] },
    value: index % 50 === 2 ? "offline" : Math.round(2000 + 500 * Math.sin(index / 300)) / 100,
  };
}

mkdirSync(folder, { recursive: true });
writeFileSync(dump, Buffer.concat(Array.from({ length: ROWS }, (_, index) => BSON.serialize(reading(index)))));

const readings = await open(dump);
const cursor = readings.find();
const table = await cursor.toArrow();
const arrowMs = cursor.stats.elapsedMs;
await cursor.toParquet(parquet);
await readings.close();

const size = (path) => `${(statSync(path).size / 2 ** 20).toFixed(1)} MiB`;
console.table(
  toDocuments(table.slice(0, 5)).map(({ _id, timestamp, metadata, value }) => ({
    _id: `${_id}`,
    timestamp,
    ...metadata,
    value,
  })),
);
console.log(`Columns: ${table.schema.names.join(", ")}`);
console.log(`BSON     ${dump}, ${size(dump)}`);
console.log(`Arrow    ${table.numRows.toLocaleString("en-US")} rows in ${arrowMs} ms`);
console.log(`Parquet  ${parquet}, ${size(parquet)}, in ${cursor.stats.elapsedMs} ms`);
