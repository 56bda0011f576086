// GET /?from=2024-01-01&to=2024-02-01 sums up each device's readings with DuckDB. The rows are cached on disk.
import { createHash, timingSafeEqual } from "node:crypto";
import { open, Schema, Types, Xlr8Error } from "xlr8-wasm";

const schema = new Schema({
  timeField: "timestamp",
  fields: { timestamp: Types.Timestamp(), "metadata.device": Types.String(), value: Types.Any() },
});

const SUMMARY = `
  SELECT "metadata.device" AS device, count(*)::INTEGER AS readings,
    avg(coalesce(value.float_value, value.int32_value, value.int64_value)) AS mean
  FROM result GROUP BY device ORDER BY device`;

const readings = await open(Deno.env.get("DATA_API_URL"), {
  apiKey: Deno.env.get("DATA_API_KEY"),
  database: "iot",
  collection: "readings",
  schema,
});

function isAllowed(request, token) {
  const hash = (text) => createHash("sha256").update(text).digest();
  return Boolean(token) && timingSafeEqual(hash(request.headers.get("authorization") ?? ""), hash(`Bearer ${token}`));
}

const address = { hostname: Deno.env.get("HOST"), port: Number(Deno.env.get("PORT") ?? 8000) };

Deno.serve(address, async (request) => {
  if (!isAllowed(request, Deno.env.get("ACCESS_TOKEN"))) return new Response("Unauthorized\n", { status: 401 });
  const query = new URL(request.url).searchParams;
  const [from, to] = ["from", "to"].map((name) => new Date(query.get(name) ?? Number.NaN));
  if (!(from < to)) return new Response("from and to must be dates, in that order\n", { status: 400 });

  try {
    const cursor = readings.find({ timestamp: { $gte: from, $lt: to } });
    const devices = (await cursor.sql(SUMMARY)).toArray();
    return Response.json({ devices, cachedRows: cursor.stats.cachedRows });
  } catch (error) {
    if (!(error instanceof Xlr8Error)) throw error;
    console.error(error.message);
    return new Response(`The readings could not be read: ${error.code}\n`, { status: 502 });
  }
});
