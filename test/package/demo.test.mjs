import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { createInterface } from "node:readline";
import { test as plainTest } from "node:test";
import { gzipSync } from "node:zlib";
import { tableFromIPC } from "apache-arrow";
import fc from "fast-check";
import { Binary, BSON, BSONRegExp, Decimal128, Long, MinKey, ObjectId, UUID } from "mongodb";
import { documents as anyDocuments, scalar } from "../support/arbitraries.mjs";
import { archiveOf, bsonOf } from "../support/archive.mjs";
import { useDemo } from "../support/demo.mjs";
import {
  day,
  newFolder,
  newPath,
  openDump,
  property,
  ROOT,
  readings,
  readOutside,
  times,
  valuesOf,
  writeDump,
  writeFile,
} from "../support/helpers.mjs";
import { startProxy } from "../support/proxy.mjs";
import { useServer } from "../support/server.mjs";

const { test, server } = await useDemo();
const mongo = await useServer({ members: 1 });

/** `{ _id: i, n: i % 1000 }`, written without the cost of an object for each. */
function numberedDump(rows) {
  const model = BSON.serialize({ _id: 0, n: 0 });
  const bytes = Buffer.alloc(rows * model.length, model);
  for (let row = 0; row < rows; row++) {
    bytes.writeInt32LE(row, row * model.length + 9);
    bytes.writeInt32LE(row % 1000, row * model.length + 16);
  }
  return writeFile("numbers.bson", bytes);
}

plainTest("npm run web builds the page, serves it on PORT, and prints where", async (t) => {
  const options = { cwd: ROOT, env: { ...process.env, PORT: "0" }, stdio: ["ignore", "pipe", "inherit"] };
  const child = spawn(process.execPath, ["web-demo/serve.mjs"], options);
  t.after(() => child.kill());
  const lines = createInterface({ input: child.stdout });
  const [line] = await Promise.race([once(lines, "line"), once(lines, "close")]);
  const url = new URL(/http:\S+/.exec(line)[0]);
  assert.equal(url.hostname, "127.0.0.1");
  assert.notEqual(url.port, "4173");
  const script = /src="(\.\/assets\/index[^"]+)"/.exec(await (await fetch(url)).text())[1];
  assert.match((await fetch(new URL(script, url))).headers.get("content-type"), /javascript/);
});

test("the sample opens in one click, and all of the page works by keyboard", async (demo) => {
  const { page, reads, until, row, requests } = demo;
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  async function tabTo(selector, key = "Tab") {
    for (let presses = 0; (await page.locator(`${selector}:focus`).count()) === 0; presses++) {
      assert.ok(presses < 15, `${key} does not reach ${selector}`);
      await press(key);
    }
  }
  await tabTo("#sample");
  await press("Enter");
  await reads("#count", "20,000 rows");

  await reads("#chart-readout", /Per day/);
  await tabTo("#plot");
  await press("ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight");
  const selected = /^2025-01-02 until 2025-01-05: (\d+) documents$/.exec(await page.innerText("#chart-readout"))[1];
  await press("Enter");
  await reads("#count", `${selected} of 20,000 rows`);

  await tabTo("#grid .grid");
  await press("ArrowRight", "Enter");
  await reads("#grid [aria-sort=ascending] strong", "placedAt");
  await press("Enter");
  await until(async () => `${(await row(1))[1]}`, /^2025-01-04 /);
  await press("Control+End", "Enter");
  await reads("#row-title", `Row ${selected}`);
  await reads("#row-fields", /placedAt\n2025-01-02 /);
  await press("Escape");

  await tabTo("#rows-tab", "Shift+Tab");
  await press("ArrowLeft", "Tab");
  const [download] = await Promise.all([page.waitForEvent("download"), press("Enter")]);
  assert.equal(readOutside(await download.path()).numRows, Number(selected));

  await tabTo("#collection", "Shift+Tab");
  await press("ArrowDown");
  await reads("#count", "8 rows");
  assert.ok(page.workers().length > 0);
  assert.ok(requests.some((url) => /xlr8_core.*wasm/.test(url)));
  assert.ok(!requests.some((url) => /duckdb/.test(url)));
});

test("each format opens with no further click", async ({ page, choose, reads, rowIs, requests }) => {
  const lines = (count) => readings(count).map((document) => BSON.EJSON.stringify(document));
  const parquet = newPath("a.parquet");
  await (await openDump(readings(16))).find().toParquet(parquet);
  const paths = [
    writeDump(readings(11)),
    writeFile("a.bson.gz", gzipSync(bsonOf(readings(12)))),
    writeFile("a.jsonl", lines(13).join("\n")),
    writeFile("a.json", `[${lines(14)}]`),
    writeFile("backup", gzipSync(archiveOf([{ db: "iot", collection: "a", documents: readings(15) }]))),
    parquet,
  ];
  for (const [index, path] of paths.entries()) {
    assert.ok(!requests.some((url) => /parquet_wasm/.test(url)));
    await choose(path);
    await reads("#count", `${11 + index} rows`);
    await rowIs(1, ["0", "2024-01-01 00:00:00", "0"]);
    assert.equal(await page.isVisible("#collection"), false);
  }
  await choose(writeFile("empty.bson", ""));
  await reads("#count", "0 rows");
  await reads(".grid-empty", "This collection has no documents.");
});

test("a dump folder or an archive, chosen or dropped, offers its collections", async ({ page, reads }) => {
  const folder = join(newFolder(), "dump");
  const contents = { "admin/system.version": 90, "iot/few": 3, "iot/many": 40, "shop/few": 5 };
  for (const [name, count] of Object.entries(contents)) {
    mkdirSync(join(folder, name, ".."), { recursive: true });
    writeFileSync(join(folder, `${name}.bson`), bsonOf(readings(count)));
  }
  const session = await page.context().newCDPSession(page);
  async function drop(path) {
    const data = { items: [], files: [path], dragOperationsMask: 1 };
    for (const type of ["dragEnter", "dragOver", "drop"]) {
      if (type === "drop") await reads("#drop-cover", "Drop to open");
      await session.send("Input.dispatchDragEvent", { type, x: 300, y: 300, data });
    }
    await reads("#drop-cover", "");
  }
  const chooseFolder = async () => {
    const [chooser] = await Promise.all([page.waitForEvent("filechooser"), page.getByText("Choose a folder").click()]);
    await chooser.setFiles(folder);
  };
  for (const give of [chooseFolder, () => drop(folder)]) {
    await give();
    await reads("#count", "40 rows");
    const names = (await page.locator("#collection option").allTextContents()).map((text) => text.split(" ")[0]);
    assert.deepEqual(names, ["admin.system.version", "iot.few", "iot.many", "shop.few"]);
    await page.selectOption("#collection", { index: 3 });
    await reads("#count", "5 rows");
  }
  const collections = ["a", "b"].map((collection, index) => ({
    db: "iot",
    collection,
    documents: readings(7 + index),
  }));
  await drop(writeFile("all.archive", archiveOf(collections)));
  await reads("#count", "7 rows");
  await page.selectOption("#collection", "iot.b");
  await reads("#count", "8 rows");
});

test("values are shown as a person would write them", async ({ page, choose, rowIs, reads }) => {
  const [hex, uuid] = ["65920080aabbccddeeff0011", "3b241101-e2bb-4255-8caf-4136c566a962"];
  const typed = {
    _id: new ObjectId(hex),
    at: day(0, 45_296_789),
    price: new Decimal128("-0.05"),
    big: Long.fromString("9007199254740993"),
    geo: { city: "Kraków" },
    parts: [{ sku: "a", at: day(1) }],
    blank: "",
  };
  await choose(writeDump([typed]));
  const parts = '[{ sku: "a", at: ISODate("2024-01-02") }]';
  await rowIs(1, [`ObjectId("${hex}")`, "2024-01-01 12:34:56.789", "-0.05", "9007199254740993", "Kraków", parts, '""']);

  const mixed = [
    [7, "7"],
    ["\uFEFF7", '"\uFEFF7"'],
    ["7", '"7"'],
    [null, "null"],
    [day(0, 1000), 'ISODate("2024-01-01T00:00:01Z")'],
    [new ObjectId(hex), `ObjectId("${hex}")`],
    [new UUID(uuid), `UUID("${uuid}")`],
    [new Decimal128("1.10"), 'NumberDecimal("1.10")'],
    [new Binary(Buffer.from("hi"), 128), 'BinData(128, "aGk=")'],
    [new BSONRegExp("^a", "x"), "/^a/x"],
    [new MinKey(), "MinKey()"],
    [{ "a b": [1, {}], c: { d: true } }, '{ "a b": [1, {}], c: { d: true } }'],
    [times(500, () => 1), `${`[${"1, ".repeat(99)}`.slice(0, 200)}…`],
  ];
  await choose(writeDump([...mixed.map(([v], _id) => ({ _id, v })), { _id: mixed.length }]));
  for (const [index, [, text]] of [...mixed, [undefined, ""]].entries()) await rowIs(index + 1, [`${index}`, text]);
  await page.getByRole("gridcell", { name: "[1, 1," }).dblclick();
  await reads("#row-fields dd:last-child", `[\n${times(500, () => "  1").join(",\n")}\n]`);
});

test(
  "any mixed value, as it is shown, is a filter that finds its row",
  async ({ page, choose, reads, until, filter }) => {
    const { seed } = property();
    const values = fc.sample(fc.oneof(scalar, anyDocuments("a", "b c")), { seed, numRuns: 150 });
    await choose(writeDump(values.map((v, _id) => ({ _id, v }))));
    await reads("#count", "150 rows");
    const texts = () => page.locator('#grid [role=gridcell][aria-colindex="3"]').allTextContents();
    await until(async () => (await texts()).filter(Boolean).length, 150);
    const whole = (await texts()).map((text, _id) => ({ text, _id })).filter(({ text }) => !text.endsWith("…"));
    assert.ok(whole.length > 100);
    await filter(`{ $or: [${whole.map(({ text, _id }) => `{ _id: ${_id}, v: { $eq: ${text} } }`)}] }`);
    await reads(":is(#count, #filter-error)", `${whole.length} of 150 rows`);
  },
  { viewport: { width: 700, height: 5000 } },
);

test("the schema's shares are over all rows", async ({ page, choose, reads, tab, filter }) => {
  const documents = times(20_000, (_id) => ({
    _id,
    ...(_id < 15_000 && { early: "x" }),
    ...(_id < 19_000 && { v: _id < 10_000 ? 1 : _id < 14_000 ? "one" : _id < 17_000 ? 1.5 : null }),
    ...(_id === 19_999 && { last: [day(0)] }),
  }));
  await choose(writeDump(documents));
  await reads("#count", "20,000 rows");
  await tab("Schema");
  const lines = async () =>
    (await page.locator("#schema tr").allInnerTexts()).map((text) => text.replace(/\s+/g, " ").trim());
  assert.deepEqual((await lines()).sort(), [
    "_id integer 0%",
    "early string 25%",
    "last array of date >99.9%",
    "v mixed int32 50% string 20% double 15% null 10% missing 5% 15%",
  ]);
  await filter("{ _id: { $gte: 14000, $lt: 16000 } }");
  await reads("#schema-note", "3 fields, counted over all 2,000 matching rows.");
  assert.ok((await lines()).includes("early string 50%"));
});

test("two million rows: early rows, progress, Cancel, scrolling and sorting", async (demo) => {
  const { page, choose, reads, rowIs, until, header } = demo;
  // Cancel is pressed from inside the page, at the first rate, since a round trip could come too late.
  await page.evaluate(() => {
    const observer = new MutationObserver(() => {
      const task = document.querySelector(".task");
      if (!/rows\/s/.test(task?.textContent) || document.querySelector("#count").textContent === "") return;
      observer.disconnect();
      window.seen = { text: task.textContent, fraction: task.querySelector("progress").position };
      task.querySelector("button").click();
    });
    observer.observe(document.querySelector("#tasks"), { childList: true, subtree: true });
  });
  await choose(numberedDump(2_000_000));
  await reads("#notice-text", "Cancelled. Only the first rows are shown.");
  const { text, fraction } = await page.evaluate(() => window.seen);
  assert.match(text, /\d+%[\d,]+ rows · [\d,]+ rows\/s/);
  assert.ok(fraction > 0 && fraction <= 1);
  await reads("#count", "First 500 rows");
  await rowIs(2, ["1", "1"]);

  await page.getByText("Start again").click();
  await reads("#count", "2,000,000 rows");
  const grid = page.getByRole("grid", { name: "Rows" });
  const scrollTo = (part) =>
    grid.evaluate((it, part) => it.scrollTo(0, part * (it.scrollHeight - it.clientHeight)), part);
  const firstInView = async () => Number(await grid.getByRole("row").nth(1).getAttribute("aria-rowindex")) - 1;
  await scrollTo(1);
  await rowIs(2_000_000, ["1999999", "999"]);
  const [last, frame] = [await grid.getByRole("row").last().boundingBox(), await grid.boundingBox()];
  assert.ok(Math.abs(last.y + last.height - frame.y - frame.height) < 2);
  await scrollTo(0.5);
  await until(async () => Math.abs((await firstInView()) - 1_000_000) < 50, true);
  const middle = await firstInView();
  await rowIs(middle, [`${middle - 1}`, `${(middle - 1) % 1000}`]);
  await grid.hover();
  await page.mouse.wheel(0, 300);
  await until(firstInView, middle + 10);
  assert.ok((await grid.getByRole("row").count()) < 40);

  await header("_id").click();
  await header("_id").click();
  await rowIs(1, ["1999999", "999"]);
  assert.equal(await header("_id").getAttribute("aria-sort"), "descending");
});

test("hundreds of columns are all reached, and few exist at once", async ({ page, choose, reads }) => {
  await choose(writeDump(times(20, () => Object.fromEntries(times(900, (index) => [`f${index}`, index])))));
  await reads("#count", "20 rows");
  await page.getByRole("gridcell").first().click();
  await page.keyboard.press("End");
  await reads("#grid .active", "899");
  assert.ok((await page.getByRole("columnheader").count()) < 40);
});

test("the filter, its errors, its plan and the chart", async (demo) => {
  const { page, choose, reads, filter, drag, rowIs, until } = demo;
  await choose(writeDump(readings(1000, 100)));
  await reads("#count", "1,000 rows");
  await filter("{ n: { $in: [1, 2] }, t: { $lt: ISODate('2024-01-08') } }");
  await reads("#count", "20 of 1,000 rows");
  await reads("#plan", /on this device.*Only t until 2024-01-08 \(UTC\) can match/);

  await filter("{ n: 1 t: 2 }");
  await reads("#filter-error", /cannot be read.*character 8/);
  assert.equal(await page.locator("#filter").evaluate((input) => input.selectionStart), 7);
  await filter("{ n: { $wrong: 1 } }");
  await reads("#filter-error", /\$wrong/);
  await reads("#count", "20 of 1,000 rows");
  await filter("{ n: 9 }");
  await reads(".grid-empty", "No document matches this filter.");
  await reads("#filter-error", "");

  await filter("{_id: {$gte: 0}}");
  await reads("#count", "1,000 of 1,000 rows");
  await drag(0.2025, 0.4975);
  await reads("#count", "300 of 1,000 rows");
  const range = (from, to) => `{ t: { $gte: ISODate("${from}"), $lt: ISODate("${to}") }, _id: {$gte: 0}}`;
  assert.equal(await page.inputValue("#filter"), range("2024-01-21", "2024-02-20"));
  await rowIs(1, ["200", "2024-01-21 00:00:00", "4"]);
  await drag(0.495, -0.01);
  await reads("#count", "150 of 1,000 rows");
  assert.equal(await page.inputValue("#filter"), range("2024-01-21", "2024-02-05"));

  await filter("{ t: { $lt: ISODate('2024-03-01') } }");
  await reads("#count", "600 of 1,000 rows");
  await page.selectOption("#chart-value", "_id");
  await reads("#chart-readout", /Mean and range per 12 hours/);
  await page.locator("#plot").press("ArrowRight");
  await reads("#chart-readout", "2024-01-01 12:00: mean 7, from 5 to 9");
  await page.keyboard.press("Enter");
  await reads("#count", "5 of 1,000 rows");
  assert.match(await page.inputValue("#filter"), /^\{ \$and: \[\{ t: \{ \$lt: ISODate\('2024-03-01'\)/);

  await choose(writeDump(times(100, (index) => ({ _id: ObjectId.createFromTime(+day(index) / 1000) }))));
  await reads("#count", "100 rows");
  await until(() => page.locator("#chart-time option").allTextContents(), ["time of _id"]);
  await drag(0.001, 0.249);
  await reads("#count", "25 of 100 rows");
});

test("SQL loads DuckDB only when it is run, and reads the filtered rows", async (demo) => {
  const { choose, reads, filter, sql, rowIs, tab, requests } = demo;
  await choose(writeDump(readings(70, 10, (index) => ({ v: index % 2 ? "odd" : index }))));
  await reads("#count", "70 rows");
  await filter("{ n: 3 }");
  await reads("#count", "10 of 70 rows");
  await tab("SQL");
  assert.ok(!requests.some((url) => /duckdb/.test(url)));
  const more = "-1.50 AS d, INTERVAL 2 DAY AS i, TIME '12:30:00' AS c, MAP {'k': 1} AS m, NULL AS z";
  await sql(
    `SELECT count(*), sum(_id), min(t)::DATE, first(v ORDER BY _id) AS v, list(n)[:2] AS l, ${more} FROM result`,
  );
  const cells = ["10", "345", "2024-01-01", '"odd"', "[3, 3]", "-1.50", "2 days", "12:30:00.000"];
  await rowIs(1, [...cells, '[{ key: "k", value: 1 }]', ""], "#sql-grid");
  assert.ok(requests.some((url) => /duckdb.*wasm/.test(url)));
  await sql("SELECT nothing_such FROM result");
  await reads("#sql-error", /nothing_such/);
});

test("each download reads back as the filtered, sorted rows, with its size", async (demo) => {
  const { page, choose, reads, filter, header, download } = demo;
  const documents = readings(3000, 10, (index) => ({ note: `=${index}+1` }));
  const path = writeDump(documents);
  await choose(path);
  await reads("#count", "3,000 rows");
  await filter("{ n: 0 }");
  await reads("#count", "429 of 3,000 rows");
  await header("note").click();
  await reads("#grid [aria-sort=ascending] strong", "note");
  const expected = documents.filter(({ n }) => n === 0).sort((a, b) => (a.note < b.note ? -1 : 1));
  const notes = expected.map(({ note }) => note);
  const linesOf = (file) => readFileSync(file, "utf8").trimEnd().split(/\r?\n/);
  const checks = {
    Parquet: ["parquet", (file) => valuesOf(readOutside(file), "note"), notes],
    Arrow: ["arrow", (file) => valuesOf(tableFromIPC(readFileSync(file)), "note"), notes],
    CSV: [
      "csv",
      (file) => linesOf(file).map((line) => line.split(",")[3]),
      ['"note"', ...notes.map((it) => `"'${it}"`)],
    ],
    "JSON Lines": ["jsonl", (file) => linesOf(file).map((line) => BSON.EJSON.parse(line)), expected],
  };
  const kilobytes = (file) => `${(statSync(file).size / 1000).toFixed(file === path ? 0 : 1)} kB`;
  // A download that is cancelled saves nothing.
  const saved = [];
  page.on("download", (file) => saved.push(file.suggestedFilename()));
  await page.evaluate(() => {
    document.querySelector('[aria-label="Download CSV"]').click();
    document.querySelector("#tasks").lastChild.querySelector("button").click();
  });
  for (const [format, [ending, read, wanted]] of Object.entries(checks)) {
    const file = await download(format);
    assert.equal(basename(file), `dump.${ending}`);
    assert.deepEqual(read(file), wanted);
    const line = await page.locator("#downloads li", { hasText: format }).locator(".measure").innerText();
    assert.match(line, new RegExp(`^${kilobytes(file)} · [\\d.]+% of ${kilobytes(path)} · 429 rows`));
  }
  assert.deepEqual(saved, ["dump.parquet", "dump.arrow", "dump.csv", "dump.jsonl"]);
});

test("a bad file gets the library's message, and what is undamaged can be read", async (demo) => {
  const { page, choose, reads } = demo;
  await choose(writeFile("cut.bson", bsonOf(readings(2000)).subarray(0, -9)));
  await reads("#notice-text", /cut\.bson.*offset \d+/);
  await page.getByText("Read what is undamaged").click();
  await reads("#count", "1,999 rows");
  await reads("#notice-text", /^Salvaging cut\.bson/);
  await choose(writeFile("bad.jsonl", '{"a":1}\n{"a":,}\n'));
  await reads("#notice-text", /bad\.jsonl.*line 2/);
  await choose([writeFile("a.txt", "a"), writeFile("b.txt", "b")]);
  await reads("#open-error", /has no \.bson, JSON or Parquet file/);
  await choose(writeDump(readings(3)));
  await reads("#count", "3 rows");
});

test("text from documents, names and errors is never markup", async (demo) => {
  const { page, choose, reads, rowIs, tab, filter, sql } = demo;
  const markup = "<img src=x onerror=ran=1>";
  const documents = [
    { _id: 0, text: markup, mixed: { [markup]: markup }, [markup]: 1, [`${markup}t`]: day(0) },
    { _id: 1, mixed: 1 },
  ];
  const collections = [markup, "other"].map((collection) => ({ db: "d", collection, documents }));
  await choose(writeFile(markup, archiveOf(collections)));
  const shown = ["0", markup, `{ "${markup}": "${markup}" }`, "1", "2024-01-01 00:00:00"];
  await rowIs(1, shown);
  await reads("#chart-readout", /Drag/);
  await page.getByRole("gridcell").first().dblclick();
  const literally = new RegExp(markup);
  for (const place of ["#row-fields", "#source-name", "#collection", "#chart-value"]) await reads(place, literally);
  await page.keyboard.press("Escape");
  await tab("Schema");
  await reads("#schema", literally);
  await filter(`{ "$${markup}": 1 }`);
  await reads("#filter-error", literally);
  await sql("SELECT * FROM result");
  await rowIs(1, shown, "#sql-grid");
  assert.deepEqual(await page.evaluate(() => [window.ran, document.images.length]), [undefined, 1]);
});

test(
  "a proxy's rows are cached where the user can see and clear them, and the key is not stored",
  async ({ page, reads, drag, filter, allowed, requests, t }) => {
    const collection = await mongo.fill(readings(3000, 100), { t: 1 });
    const proxy = await startProxy(mongo.uri, { origins: [server.url] });
    t.after(proxy.stop);
    allowed.push(proxy.url);
    async function connect(key) {
      const fields = { URL: proxy.url, "API key": key, Database: "test", Collection: collection.collectionName };
      for (const [name, value] of Object.entries(fields))
        await page.locator("#connect").getByLabel(name, { exact: true }).fill(value);
      await page.keyboard.press("Enter");
    }
    await page.click("#show-connect");
    await connect("a-wrong-key-0123456789");
    await reads("#connect-error", /key/i);
    await connect(proxy.apiKey);
    await reads("#count", "3,000 rows");
    await reads("#plan", /^Asks the proxy for about 3,000 documents/);
    await drag(0.2025, 0.4975);
    await reads("#count", "900 of 3,000 rows");
    await reads("#timing", /from the cache/);
    await filter("{ n: { $wrong: 1 } }");
    await reads("#filter-error", /\$wrong/);

    const stored = await page.evaluate(async () => {
      const texts = [JSON.stringify([localStorage, sessionStorage, await indexedDB.databases(), document.cookie])];
      texts.push(location.href, ...Array.from(document.querySelectorAll("input"), (input) => input.value));
      const folders = [await navigator.storage.getDirectory()];
      for (const folder of folders) {
        for await (const entry of folder.values()) {
          if (entry.kind === "directory") folders.push(entry);
          else texts.push(entry.name, await (await entry.getFile()).text());
        }
      }
      return texts.join("\n");
    });
    assert.match(stored, /PAR1/);
    assert.ok(![stored, ...requests].some((text) => text.includes(proxy.apiKey)));

    await page.reload();
    await page.click("#show-connect");
    await connect(proxy.apiKey);
    await reads("#timing", /3,000 from the cache/);
    await reads("#plan", /from this browser’s cache/);
    await page.click("#show-cache");
    await reads("#cache-entries", new RegExp(`^test.${collection.collectionName}\\s+3,000 rows · [\\d.]+ kB$`));
    await page.getByText("Clear the cache").click();
    await reads("#cache-total", "The cache is empty.");
    await page.keyboard.press("Escape");
    await filter("");
    await reads("#timing", /^in [\d.]+ m?s$/);
  },
  { skip: !mongo.uri && "There is no mongod" },
);

test(
  "every view fits a phone, and follows light and dark",
  async ({ page, choose, reads, tab }) => {
    const overflow = () =>
      page.evaluate(
        () =>
          ["html", "main"].map((name) => document.querySelector(name)).filter((it) => it.scrollWidth > it.clientWidth)
            .length,
      );
    assert.equal(await overflow(), 0);
    const long = "a_name_that_goes_on_".repeat(6);
    await choose(
      writeFile(`${long}.bson`, bsonOf(readings(50, 10, (index) => ({ [long]: index % 2 ? long : index })))),
    );
    await reads("#count", "50 rows");
    await reads("#chart-readout", /Drag/);
    for (const name of ["Rows", "Schema", "SQL", "Download"]) {
      await tab(name);
      assert.equal(await overflow(), 0, name);
    }
    const isDarkOnLight = () =>
      page.evaluate(() => {
        const { color, backgroundColor } = getComputedStyle(document.body);
        return Number(/\d+/.exec(color)) < Number(/\d+/.exec(backgroundColor));
      });
    assert.equal(await isDarkOnLight(), false);
    await page.emulateMedia({ colorScheme: "light" });
    assert.equal(await isDarkOnLight(), true);
  },
  { viewport: { width: 360, height: 720 }, isMobile: true, hasTouch: true, colorScheme: "dark" },
);
