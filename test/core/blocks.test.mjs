// Rows leave the core through our own IPC writer and reader, and a table's wait in ports on the way.
import assert from "node:assert/strict";
import { test } from "node:test";
import { tableFromIPC, tableToIPC } from "apache-arrow";
import fc from "fast-check";
import { Schema, Types, toDocuments } from "xlr8-wasm";
import { documents as anyDocuments } from "../support/arbitraries.mjs";
import {
  collect,
  idsOf,
  newPath,
  openDump,
  property,
  readings,
  runScript,
  succeed,
  times,
  writeDump,
  writeFile,
} from "../support/helpers.mjs";
import { pythonReaders } from "../support/tools.mjs";

const python = await pythonReaders();
const withIds = (documents) => documents.map((document, _id) => ({ _id, ...document }));
const someDocuments = fc.array(anyDocuments("a", "b"), { minLength: 1, maxLength: 40 }).map(withIds);

test("Arrow's own reader finds the same rows, wherever the blocks are cut", async () => {
  const check = async (documents, skip, batchRows) => {
    const dump = await openDump(documents, { workers: 0 });
    const table = await dump.find().skip(skip).toArrow();
    const expected = toDocuments(table);
    assert.deepEqual(idsOf(expected), idsOf(documents.slice(skip)));
    assert.deepEqual(toDocuments(tableFromIPC(tableToIPC(table))), expected);
    const batches = await collect(dump.find().skip(skip).batches({ batchRows }));
    assert.deepEqual(
      batches.flatMap((batch) => toDocuments(batch)),
      expected,
    );
    const streamed = await new Response(dump.find().skip(skip).toStream("arrows")).arrayBuffer();
    assert.deepEqual(toDocuments(tableFromIPC(streamed)), expected);
  };
  await fc.assert(fc.asyncProperty(someDocuments, fc.nat(9), fc.integer({ min: 1, max: 11 }), check), property(100));
});

test("columns that hold nothing do not shift those after them when Arrow writes the table", async () => {
  const [text, list] = [Types.String(), Types.List(Types.List(Types.Int()))];
  const schema = new Schema({ fields: { a: text, b: text, c: list, d: list, none: Types.Any(), _id: Types.Int() } });
  // With 127 rows no buffer needs padding, so each touches the next.
  for (const rows of [1, 127]) {
    const documents = times(rows, (index) => ({ a: "", b: "", c: [], d: [], _id: index + 1 }));
    const table = await (await openDump(documents, { schema })).find().toArrow();
    assert.deepEqual(idsOf(tableFromIPC(tableToIPC(table))), idsOf(documents));
  }
});

const COMPARE = `
import sys, pyarrow as pa, pyarrow.parquet as pq
for stream, table, parquet in zip(*[iter(sys.argv[1:])] * 3):
    expected = repr(pq.read_table(parquet).to_pylist())
    for path in (stream, table):
        read = pa.ipc.open_stream(path).read_all()
        read.validate(full=True)
        print(repr(read.to_pylist()) == expected)`;

test("pyarrow finds the buffers valid, and the values those of the Parquet file", python, async () => {
  // Python has no date past the year 9999.
  const inRange = (documents) => !/"[+-]\d{6}-|"0000-/.test(JSON.stringify(documents));
  const paths = [];
  for (const documents of fc.sample(someDocuments.filter(inRange), property(20))) {
    const cursor = (await openDump(documents)).find().skip(documents.length >> 2);
    const parquet = newPath("rows.parquet");
    await cursor.toParquet(parquet);
    const stream = Buffer.concat(await collect(cursor.toStream("arrows")));
    paths.push(writeFile("stream", stream), writeFile("table", tableToIPC(await cursor.toArrow())), parquet);
  }
  assert.equal(await succeed(python.path, ["-c", COMPARE, ...paths]), "True\n".repeat((paths.length / 3) * 2));
});

test(
  "with the oldest Arrow that we allow, a boolean column of nulls is written so that pyarrow reads it",
  python,
  async () => {
    const documents = times(9, (_id) => ({ _id, value: _id % 2 ? "text" : _id, list: [{ flag: null }] }));
    const [stream, parquet] = [newPath("rows.arrows"), newPath("rows.parquet")];
    const hook = `export const resolve = (name, context, next) => next(name === "apache-arrow" ? "apache-arrow17" : name, context)`;
    await runScript(
      `import { writeFile } from "node:fs/promises";
    import { register } from "node:module";
    register(${JSON.stringify(`data:text/javascript,${encodeURIComponent(hook)}`)});
    const { open, Schema, Types } = await import("xlr8-wasm");
    const fields = { value: Types.Any(), flag: Types.Bool(), list: Types.List(Types.Struct({ flag: Types.Bool() })) };
    const cursor = (await open(${JSON.stringify(writeDump(documents))}, { schema: new Schema({ fields }) })).find();
    if (!((await cursor.toArrow()) instanceof (await import("apache-arrow17")).Table)) throw new Error("Not Arrow 17");
    await writeFile(${JSON.stringify(stream)}, cursor.toStream("arrows"));
    await cursor.toParquet(${JSON.stringify(parquet)});`,
    );
    assert.equal(await succeed(python.path, ["-c", COMPARE, stream, stream, parquet]), "True\nTrue\n");
  },
);

test("an aborted table leaves none of its rows in memory", async () => {
  const dump = writeDump(readings(20_000, 10, () => ({ pad: "x".repeat(1000) })));
  const output = await runScript(
    `import { MessagePort } from "node:worker_threads";
    import { setTimeout as sleep } from "node:timers/promises";
    import { open } from "xlr8-wasm";
    // A port keeps what waits in it until it is closed, and no count of memory shows that.
    const ports = new Set();
    process.on("worker", (worker) => worker.on("message", ({ value }) => {
      const port = value?.queued?.queue;
      if (port instanceof MessagePort) ports.add(port.on("close", () => ports.delete(port)));
      most = Math.max(most, ports.size);
    }));
    let most = 0;
    const dump = await open(${JSON.stringify(dump)}, { workers: 2, memoryLimitMb: 16 });
    for (const sort of [undefined, { n: 1 }]) {
      const abort = new AbortController();
      const onProgress = ({ fraction }) => fraction > 0.5 && abort.abort();
      console.log(await dump.find({}, { sort }).toArrow({ signal: abort.signal, onProgress }).catch(({ code }) => code));
      console.log((await dump.find({}, { sort }).toArrow({ merge: "core" })).numRows);
    }
    for (let tries = 0; tries < 100 && ports.size > 0; tries++) await sleep(100);
    console.log(most > 1, ports.size);`,
  );
  assert.equal(output, "ABORTED\n20000\nABORTED\n20000\ntrue 0\n");
});
