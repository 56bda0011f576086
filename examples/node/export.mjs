// Writes a range of readings to a Parquet file, sorted by time.
//   MONGODB_URI=mongodb://localhost/iot node export.mjs 2024-01-01 2024-02-01 january.parquet
import { MongoClient } from "mongodb";
import { accelerate } from "xlr8-wasm";

const [from, to, path] = process.argv.slice(2);
if (!path || !process.env.MONGODB_URI) {
  console.error("Usage: MONGODB_URI=mongodb://host/database node export.mjs <from> <to> <file.parquet>");
  process.exit(2);
}

const client = new MongoClient(process.env.MONGODB_URI);
try {
  const cursor = accelerate(client.db().collection("readings"))
    .find({ timestamp: { $gte: new Date(from), $lt: new Date(to) } })
    .sort({ timestamp: 1 });
  const { rows, bytes } = await cursor.toParquet(path);
  console.log(`${rows} rows (${cursor.stats.cachedRows} from the cache), ${bytes} bytes in ${path}`);
} finally {
  await client.close();
}
