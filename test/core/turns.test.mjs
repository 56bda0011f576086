import assert from "node:assert/strict";
import { test } from "node:test";
import { openDump, readings, times } from "../support/helpers.mjs";

/** Longer than the library keeps the thread at a stretch. A slower machine only gives more turns. */
function keepBusy() {
  for (const until = performance.now() + 30; performance.now() < until; );
}

// Inferred rows wait in memory for their schema, so no later step has any I/O to wait for.
const OUTPUTS = {
  "batches()": (cursor, options) => cursor.batches(options),
  "documents()": (cursor, options) => cursor.documents(options),
  "an Arrow stream": (cursor, options) => cursor.toStream("arrows", options),
  CSV: (cursor, options) => cursor.toStream("csv", options),
  "JSON Lines": (cursor, options) => cursor.sort({ pad: 1 }).toStream("jsonl", options),
};

for (const [name, output] of Object.entries(OUTPUTS)) {
  test(`the event loop gets turns while ${name} is read from memory`, async () => {
    const dump = await openDump(readings(16_000, 10, () => ({ pad: "x".repeat(100) })));
    let [items, itemsSinceTurn] = [0, 0];
    for await (const _ of output(dump.find(), { memoryLimitMb: 16, workers: 0 })) {
      if (itemsSinceTurn++ === 0) setImmediate(() => (itemsSinceTurn = 0));
      // A stream may have made a chunk or two ahead.
      assert.ok(itemsSinceTurn <= 3, `${itemsSinceTurn} items with no turn between them`);
      keepBusy();
      if (++items === 8) break;
    }
    assert.equal(items, 8);
  });
}

// The core leaves dates before 1970 to the calling thread, which must also give turns inside one block of them.
// Cloudflare's clock stands still meanwhile.
for (const [clock, stepMs, mostRows] of [
  ["runs", 1, 100],
  ["stands still", 0, 4000],
]) {
  test(`the event loop gets turns inside a block of CSV where the clock ${clock}, and no row is lost`, async (t) => {
    const dates = times(12_345, (index) => new Date(-1 - index));
    const cursor = (
      await openDump(
        dates.map((_id) => ({ _id })),
        { workers: 0 },
      )
    ).find();
    assert.equal((await cursor.toArrow()).batches.length, 1);
    let now = 0;
    t.mock.method(performance, "now", () => (now += stepMs));
    let [text, rowsSinceTurn] = ["", 0];
    for await (const bytes of cursor.toStream("csv")) {
      const lines = Buffer.from(bytes).toString();
      if (rowsSinceTurn === 0) setImmediate(() => (rowsSinceTurn = 0));
      rowsSinceTurn += lines.split("\n").length - 1;
      assert.ok(rowsSinceTurn <= mostRows, `${rowsSinceTurn} rows with no turn between them`);
      text += lines;
    }
    assert.deepEqual(text.split("\r\n"), ['"_id"', ...dates.map((date) => date.toJSON()), ""]);
  });
}
