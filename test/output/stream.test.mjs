// toStream() and toResponse().
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { setImmediate as turn } from "node:timers/promises";
import { tableFromIPC } from "apache-arrow";
import fc from "fast-check";
import { accelerate, Schema, Types, toDocuments } from "xlr8-wasm";
import { documents } from "../support/arbitraries.mjs";
import {
  failsWith,
  idsOf,
  openDump,
  property,
  readings,
  readOutside,
  succeed,
  writeFile,
} from "../support/helpers.mjs";
import { eventually, useServer } from "../support/server.mjs";

const { test, fill, metrics, failing } = await useServer();
const ROWS = 20_000;
const large = await fill?.(readings(ROWS, 10, () => ({ text: randomBytes(100).toString("hex") })));
const schema = new Schema({ fields: { _id: Types.Int(), text: Types.String() } });
const slowly = () => accelerate(large, { schema, cache: false, memoryLimitMb: 1, workers: 0 }).find();
const bytesOf = async (stream) => new Uint8Array(await new Response(stream).arrayBuffer());
const noCursorIsOpen = () => eventually(async () => assert.equal((await metrics()).cursor.open.total, 0));

test("Arrow and Parquet streams hold what toArrow() gives", () =>
  fc.assert(
    fc.asyncProperty(fc.array(documents("a", "b"), { maxLength: 20 }), async (rows) => {
      const cursor = (await openDump(rows)).find();
      const expected = toDocuments(await cursor.toArrow());
      for (const format of ["arrow", "arrows"]) {
        const bytes = await bytesOf(cursor.toStream(format));
        assert.equal(Buffer.from(bytes.subarray(0, 6)).toString() === "ARROW1", format === "arrow");
        assert.deepEqual(toDocuments(tableFromIPC(bytes)), expected);
      }
      const parquet = writeFile("a.parquet", await bytesOf(cursor.toStream("parquet", { compression: "snappy" })));
      assert.deepEqual(toDocuments(readOutside(parquet)), expected);
    }),
    property(25),
  ));

for (const format of ["parquet", "arrow", "arrows", "csv", "jsonl"]) {
  test(`${format}: nothing is fetched far ahead of the reader, and cancelling closes the cursor`, async () => {
    const cursor = slowly();
    const reader = cursor.toStream(format, { rowGroupRows: 500 }).getReader();
    await turn();
    assert.equal(cursor.stats, undefined);
    await reader.read();
    // Time for a run without backpressure to end; one with it never would.
    await slowly().toArrow();
    assert.ok(cursor.stats.fetchedBytes < (ROWS * 240) / 2, `${cursor.stats.fetchedBytes} bytes were fetched`);
    await reader.cancel();
    await noCursorIsOpen();
  });
}

test("cancelling does not wait for a server that does not answer", async () => {
  await failing("alwaysOn", { failCommands: ["getMore"], blockConnection: true, blockTimeMS: 1500 }, async () => {
    // One cursor, since a small range of `_id` can be read without a `getMore`.
    const cursor = slowly().hint({ $natural: 1 });
    const reader = cursor.toStream("parquet").getReader();
    const reading = reader.read();
    await eventually(() => assert.ok(cursor.stats.fetchedRows > 0));
    await reader.cancel();
    assert.deepEqual(await reading, { done: true, value: undefined });
    assert.ok(cursor.stats.fetchedRows < ROWS);
  });
});

test("an early failure rejects toResponse(), and a late one fails the body", async () => {
  const options = { schema: new Schema({ fields: { n: Types.Int() } }), memoryLimitMb: 1 };
  const early = await openDump([{ n: "x" }], options);
  for (const format of ["csv", "arrows", "parquet"])
    await assert.rejects(early.find().toResponse(format), failsWith("TYPE_MISMATCH"));
  const late = await openDump([...readings(ROWS), { n: "x" }], options);
  await assert.rejects((await late.find().toResponse("csv")).text(), failsWith("TYPE_MISMATCH"));
});

test("a stream that is dropped without being cancelled gives its memory back", async () => {
  const script = `
    import { setTimeout as sleep } from "node:timers/promises";
    import { BSON } from "mongodb";
    import { open, Schema, Types } from "xlr8-wasm";
    const { Instance } = WebAssembly;
    let memory;
    WebAssembly.Instance = new Proxy(Instance, {
      construct: (_, given) => { const made = new Instance(...given); memory = made.exports.memory; return made; },
    });
    const text = () => Buffer.from(crypto.getRandomValues(new Uint8Array(500))).toString("hex");
    const dump = Buffer.concat(Array.from({ length: 4000 }, () => BSON.serialize({ text: text() })));
    const schema = new Schema({ fields: { text: Types.String() } });
    const collection = await open(dump, { schema, workers: 0 });
    const sizes = [];
    for (let run = 0; run < 20; run++) {
      await collection.find().toStream("parquet", { rowGroupRows: 2100, compression: "none" }).getReader().read();
      for (const _ of [1, 2]) await sleep(1).then(gc);
      sizes.push(memory.buffer.byteLength);
    }
    console.log(sizes[19] / sizes[4]);`;
  const growth = Number(await succeed(process.execPath, ["--expose-gc", "--input-type=module", "-e", script]));
  assert.ok(growth < 1.5, `The core's memory grew ${growth} times`);
});

test("a response has its type, and any file name stays one name", async () => {
  const cursor = (await openDump(readings(3))).find();
  const response = await cursor.toResponse("arrows", { filename: 'é "a"\r\nb;.arrows' });
  assert.deepEqual(Object.fromEntries(response.headers), {
    "content-disposition": `attachment; filename="_ _a___b_.arrows"; filename*=UTF-8''%C3%A9%20%22a%22%0D%0Ab%3B.arrows`,
    "content-type": "application/vnd.apache.arrow.stream",
    "x-content-type-options": "nosniff",
  });
  assert.deepEqual(idsOf(await tableFromIPC(response)), [0, 1, 2]);
});

test("wrong options are refused at once", async () => {
  const cursor = (await openDump([])).find();
  for (const format of [undefined, "xml", "toString"])
    assert.throws(() => cursor.toStream(format), failsWith("INVALID_OPTION", /format must be "parquet"/));
  assert.throws(() => cursor.toStream("parquet", { partition: { by: "n" } }), failsWith("INVALID_OPTION", /toParquet/));
  await assert.rejects(cursor.toResponse("csv", { filename: 7 }), failsWith("INVALID_OPTION", /filename/));
});
