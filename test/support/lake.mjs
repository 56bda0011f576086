// An S3 server, and ways to look at a data set from outside.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { buffer } from "node:stream/consumers";
import { after } from "node:test";
import { s3Variables, startS3, startSeaweed } from "../../scripts/lake.mjs";
import { assertSameSet, succeed } from "./helpers.mjs";
import { motoPython, seaweedBinary } from "./lake-tools.mjs";

/** An S3 server for one test file, which this process and its children use unless told otherwise. */
export async function useS3() {
  const { path, skip } = await motoPython();
  return skip ? { skip } : use(await startS3(path, { pageSize: 7 }));
}

/** The same, with a server that checks signatures, checksums and conditions. */
export async function useSeaweed() {
  const { path, skip } = await seaweedBinary();
  return skip ? { skip } : use(await startSeaweed(path));
}

function use(server) {
  Object.assign(process.env, s3Variables(server.options));
  after(server.stop);
  let made = 0;

  /**
   * Another way to the same server, which lists its requests. `meddle(request, response)` may hold one up, or
   * answer it and give true.
   */
  async function through(meddle = () => false) {
    const requests = [];
    const proxy = createServer(async (incoming, response) => {
      const body = await buffer(incoming).catch(() => undefined);
      const { method, url, headers } = incoming;
      const pass = () =>
        new Promise((resolve, reject) =>
          forward(server.options.endpoint + url, { method, headers }, resolve)
            .on("error", reject)
            .end(body),
        );
      const request = { method, url, headers, body, pass };
      requests.push(request);
      if (!body || (await meddle(request, response)) === true) return;
      const reply = await pass().catch(() => void response.destroy());
      reply?.pipe(response.writeHead(reply.statusCode, reply.headers));
    }).listen(0, "127.0.0.1");
    await once(proxy, "listening");
    proxy.unref().on("connection", (socket) => socket.unref());
    return { requests, options: { ...server.options, endpoint: `http://127.0.0.1:${proxy.address().port}` } };
  }
  return { ...server, through, newPrefix: () => `s3://lake/set ${made++}` };
}

/** Answers with an S3 error, and gives the true that a `meddle` then must. */
export function answer(response, status, code, headers) {
  response.writeHead(status, headers).end(`<Error><Code>${code}</Code><Message>so it is</Message></Error>`);
  return true;
}

export const writesParquet = ({ method, url }) => method === "PUT" && url.endsWith(".parquet");

const READER = `
import json, os, sys, duckdb, pyarrow.dataset as ds, pyarrow.fs as fs, pyarrow.parquet as pq
place, system, env = sys.argv[1], fs.LocalFileSystem(), os.environ
if place.startswith("s3://"):
    place = place[5:]
    system = fs.S3FileSystem(endpoint_override=env["AWS_ENDPOINT_URL_S3"], region="us-east-1",
                             access_key=env["AWS_ACCESS_KEY_ID"], secret_key=env["AWS_SECRET_ACCESS_KEY"])
found = ds.dataset(place, filesystem=system)
assert all(part.physical_schema.equals(found.schema, check_metadata=True) for part in found.get_fragments()), "schemas differ"
table = found.to_table()
if system.type_name == "local":
    assert duckdb.sql("select count(*) from read_parquet(?)", params=[place + "/**/*.parquet"]).fetchall() == [(len(table),)]
print(json.dumps(table.to_pylist(), default=lambda date: date.isoformat(timespec="milliseconds").replace("+00:00", "Z")))
`;

/** Checks with pyarrow that all files have one schema, and that the rows are those of find(), which must be flat. */
export async function assertPyarrowReads(python, place, collection, filter = {}) {
  const env = { ...process.env, AWS_EC2_METADATA_DISABLED: "true" };
  const rows = JSON.parse(await succeed(python.path, ["-c", READER, place], { env }));
  const comparable = (row) =>
    Object.entries(row)
      .filter(([, value]) => value !== null)
      .sort();
  const expected = JSON.parse(JSON.stringify(await collection.find(filter).toArray()));
  assert.ok(expected.length > 0);
  assertSameSet(rows.map(comparable), expected.map(comparable));
}
