import assert from "node:assert/strict";
import { createReadStream, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { Binary, BSON, Decimal128, Long, ObjectId } from "mongodb";
import { listCollections, open, parseQuery, Schema, Types } from "xlr8-wasm";
import { documents as randomDocuments } from "../../support/arbitraries.mjs";
import { archiveOf, bsonOf } from "../../support/archive.mjs";
import {
  collect,
  failsWith,
  idsOf,
  newFolder,
  newPath,
  property,
  readings,
  succeed,
  times,
  typesOf,
  valuesOf,
  writeFile,
} from "../../support/helpers.mjs";

const read = async (input, options) => (await open(input, options)).find().toArray();
const text = (json) => Buffer.from(json);
const canonical = (value, ...format) =>
  BSON.EJSON.stringify(value, ...(format.length ? format : [undefined, 0]), { relaxed: false });
const lines = (documents) => documents.map((document) => `${canonical(document)}\n`).join("");
const utf16 = (json, mark = "\uFEFF") => Buffer.from(mark + json, "utf16le");
const inPieces = (bytes, size) =>
  times(Math.ceil(bytes.length / size), (index) => bytes.subarray(index * size, (index + 1) * size));

async function salvage(bytes, options) {
  const cursor = (await open(bytes, { salvage: true, ...options })).find();
  return [idsOf(await cursor.toArray()), cursor.stats.warnings.join("\n")];
}

function folderOf(files) {
  const folder = newFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

const SAMPLE = readings(3000, 10, (index) => ({ note: `é😀 "${index}"\n`, tags: [index, { deep: null }] }));
const FORMS = {
  bson: bsonOf(SAMPLE),
  archive: archiveOf([{ db: "iot", collection: "readings", documents: SAMPLE }], 700),
  lines: text(lines(SAMPLE)),
  array: text(canonical(SAMPLE)),
  pretty: text(SAMPLE.map((document) => BSON.EJSON.stringify(document, undefined, "\t")).join("\n")),
  compass: text(`[${SAMPLE.map((document) => BSON.EJSON.stringify(document, undefined, 2)).join(",")}]`),
  windows: text(`\uFEFF\r\n${lines(SAMPLE).replaceAll("\n", "\r\n\r\n")}`),
  powershell: utf16(lines(SAMPLE)),
  "UTF-16 with no mark": utf16(lines(SAMPLE), ""),
  "UTF-16, big-endian": utf16(canonical(SAMPLE)).swap16(),
  joined: text(`\uFEFF${canonical(SAMPLE.slice(0, 9))}\uFEFF/* 10 */\n// more\n${lines(SAMPLE.slice(9))}`),
};

test("every format gives the same rows, gzipped or not, whatever the file is called", async () => {
  for (const [form, bytes] of Object.entries(FORMS)) {
    const members = Buffer.concat([...inPieces(bytes, 50_001).map((piece) => gzipSync(piece)), Buffer.alloc(9)]);
    for (const packed of [bytes, members])
      assert.deepEqual(
        await read(writeFile("data.parquet.json", packed), { memoryLimitMb: 1, workers: 1 }),
        SAMPLE,
        form,
      );
  }
});

test("a Blob, bytes and streams read as a path does", async () => {
  const parquet = newPath("sample.parquet");
  await (await open(FORMS.bson)).find().project({ n: 1 }).toParquet(parquet);
  const plain = SAMPLE.map(({ _id, n }) => ({ _id, n }));
  for (const bytes of [FORMS.bson, gzipSync(FORMS.archive), FORMS.powershell, readFileSync(parquet)]) {
    const padded = Buffer.concat([Buffer.alloc(3), bytes]);
    const inputs = [
      new Blob([bytes]),
      [new File([bytes], "upload")],
      padded.subarray(3),
      new Uint8Array(bytes).buffer,
      new Blob([bytes]).stream(),
      Readable.from(inPieces(bytes, 1001)),
      createReadStream(writeFile("any", bytes)),
    ];
    for (const input of inputs) {
      const collection = await open(input);
      assert.deepEqual(await collection.find().project({ n: 1 }).toArray(), plain);
      assert.equal(await collection.countDocuments({ n: 0 }), 429);
      await collection.close();
    }
  }
  await assert.rejects(open(42), failsWith("UNSUPPORTED", /a Blob, bytes, a stream/));
});

test("a large stream is read once, a failing one says so, and closing lets go of it", async () => {
  const stream = () => Readable.from(inPieces(FORMS.bson, 4096));
  const once = await open(stream(), { memoryLimitMb: 1 });
  assert.equal(await once.countDocuments(), SAMPLE.length);
  await assert.rejects(once.countDocuments(), failsWith("LIMIT_EXCEEDED", /only once/));

  const oneChunk = await open(Readable.from([FORMS.bson]), { memoryLimitMb: 1 });
  assert.equal(await oneChunk.countDocuments(), SAMPLE.length);

  async function* failing() {
    yield FORMS.bson;
    throw new Error("the line dropped");
  }
  await assert.rejects(read(failing()), failsWith("IO", /the line dropped/));

  const cancelled = [];
  const pull = (controller) => controller.enqueue(FORMS.bson);
  const endless = await open(new ReadableStream({ pull, cancel: () => void cancelled.push(true) }));
  assert.deepEqual(idsOf(await endless.find().limit(2).toArrow({ memoryLimitMb: 4 })), [0, 1]);
  await endless.close();
  assert.deepEqual(cancelled, [true]);
});

test("a pipe that is named by a path reads too", { skip: process.platform === "win32" }, async () => {
  const pipe = newPath("pipe");
  await succeed("mkfifo", [pipe]);
  const writing = succeed("cp", [writeFile("data", gzipSync(FORMS.lines)), pipe]);
  assert.deepEqual(await read(pipe), SAMPLE);
  await writing;
});

test("a dump whose first length spells another format's mark is still a dump", async () => {
  for (const length of [0x7b, 0x5b, 0x08_8b1f, 0xfeff, 0xfffe, 0x22_007b, 0xbf_bbef, 0x68_5a42]) {
    const document = { _id: 1, pad: "x".repeat(length - 24) };
    assert.equal(BSON.calculateObjectSize(document), length);
    assert.deepEqual(await read(bsonOf([document, { _id: 2 }])), [document, { _id: 2 }]);
  }
});

test("an empty file is an empty collection, and a foreign one is named", async () => {
  for (const bytes of ["", "\n", "[]", "\uFEFF", "[\r\n]\r\n", gzipSync(""), utf16("")])
    assert.equal((await (await open(text(bytes))).find().toArrow()).numRows, 0);
  const tar = Buffer.alloc(1024).fill("dump/", 0, 5).fill("ustar", 257, 262);
  for (const [bytes, what] of [
    ["PK\x03\x04\x14\0\0\0", /zip/],
    [gzipSync(tar), /tar file/],
    [gzipSync("PAR1 and more"), /Parquet inside gzip/],
  ])
    await assert.rejects(read(writeFile("backup", bytes)), failsWith("UNSUPPORTED", what, /backup/));
  await assert.rejects(read(text("name,age\nAda,36\n")), failsWith("BAD_JSON", /expected a document.*line 1/));
});

test("numbers keep their type and every digit", async () => {
  const json =
    '{"year": 1968.0, "n": 1968, "big": 9007199254740993, "huge": 18446744073709551616, "e": 1E2, "z": -0.0}';
  const table = await (await open(text(json))).find().toArrow();
  assert.deepEqual(typesOf(table), {
    year: "double",
    n: "long",
    big: "long",
    huge: "decimal",
    e: "double",
    z: "double",
  });
  const [{ big, huge, z }] = await read(text(json));
  assert.deepEqual(
    [big, huge, z],
    [Long.fromString("9007199254740993"), Decimal128.fromString("18446744073709551616"), -0],
  );
});

test("legacy forms and the shell's syntax", async () => {
  const id = "54b03ef2a817f4f960f5b809";
  const cases = {
    '{"$date": {"$numberLong": "-1"}}': new Date(-1),
    '{"$date": 86400000}': new Date(86_400_000),
    '{"$date": "2009-04-01T00:00:00.000-0700"}': new Date("2009-04-01T07:00:00Z"),
    '{"$date": "2009-04-01T10:30+0000"}': new Date("2009-04-01T10:30:00Z"),
    '{"$date": "2009-04-01T10:30:00.5Z"}': new Date("2009-04-01T10:30:00.500Z"),
    'ISODate("2024-01-31")': new Date("2024-01-31"),
    "new ISODate('2024-01-31T12:00:00')": new Date("2024-01-31T12:00:00Z"),
    '{"$type": "80", "$binary": "AQI="}': new Binary(Buffer.from([1, 2]), 0x80),
    '{"$regex": "a.b", "$options": "mi"}': /a.b/im,
    "/a[/]b/i": /a[/]b/i,
    [`ObjectId("${id}")`]: new ObjectId(id),
    'NumberLong("9223372036854775807")': Long.MAX_VALUE,
    "+Infinity": Infinity,
    '"\\ud83d\\ude00\\u0000"': "😀\0",
    '{"$regex": "a"}': { $regex: "a" },
    '{"$type": "string"}': { $type: "string" },
    "{größe: [1, 2,],}": { größe: [1, 2] },
  };
  for (const [json, value] of Object.entries(cases)) {
    assert.equal(canonical(await read(text(`{"v": ${json}}`))), canonical([{ v: value }]), json);
    assert.equal(canonical(parseQuery(`{v: ${json}}`)), canonical({ v: value }), json);
  }
  const refused = {
    '{"$date": "2024-01-31T12:00:00"}': /with its zone/,
    '{"$date": "01-02-03"}': /not a valid \$date/,
    '{"$oid": "abc"}': /not a valid \$oid/,
    '"\\ud83d"': /half of a pair/,
    "007": /007 is not a value/,
    "1e999": /not a value/,
    "process.exit(1)": /not a known constructor/,
    "“quoted”": /expected a value/,
  };
  for (const [json, message] of Object.entries(refused)) {
    await assert.rejects(read(text(`{}\n{"v": ${json}}`)), failsWith("BAD_JSON", message, /line 2, after 1 whole/));
    assert.throws(() => parseQuery(`{v: ${json}}`), failsWith("INVALID_QUERY", message, /near character \d+/));
  }
  await assert.rejects(read(Buffer.from('{"v": "caf\xe9"}', "latin1")), failsWith("BAD_JSON", /not UTF-8/));
  await assert.rejects(read(text(`{"v":${"[".repeat(1e5)}`)), failsWith("LIMIT_EXCEEDED", /1000 levels/));
  assert.throws(() => parseQuery("[1]"), failsWith("INVALID_QUERY", /is an object/));
});

test("a date on either side of 1970 keeps its millisecond, in each form that an export may have", async () => {
  const drawn = fc.sample(
    fc.date({ min: new Date("0001-01-01"), max: new Date("9999-12-31"), noInvalidDate: true }),
    property(200),
  );
  const dates = [
    ...[-86_400_001, -1000, -999, -1, 0, 1, 86_400_000, -(2 ** 31) - 1].map((ms) => new Date(ms)),
    ...drawn,
  ];
  for (const spell of [
    (date) => `{"$date": {"$numberLong": "${+date}"}}`,
    (date) => `{"$date": ${+date}}`,
    (date) => `{"$date": "${date.toISOString()}"}`,
    (date) => `ISODate("${date.toISOString()}")`,
    (date) => `new Date(${+date})`,
  ]) {
    const table = await (await open(text(dates.map((date) => `{"v": ${spell(date)}}`).join("\n")))).find().toArrow();
    assert.deepEqual(valuesOf(table, "v"), dates.map(Number), spell(dates[0]));
  }
});

test("random documents read the same from canonical JSON as from BSON", async () => {
  const schema = new Schema({ fields: { a: Types.Any(), b: Types.Any() } });
  const rows = async (bytes) => String((await (await open(bytes, { schema })).find().toArrow()).toArray());
  await fc.assert(
    fc.asyncProperty(
      fc.array(randomDocuments("a", "b"), { maxLength: 5 }),
      fc.constantFrom(0, 2),
      async (documents, indent) => {
        assert.equal(await rows(text(canonical(documents, undefined, indent))), await rows(bsonOf(documents)));
      },
    ),
    property(150),
  );
});

const FEW = times(8, (_id) => ({ _id, items: [{ _id: 100 + _id }, { _id: 200 }], text: "abc" }));
const TWO = archiveOf([
  { db: "shop", collection: "orders", documents: FEW },
  { db: "shop", collection: "open", options: { viewOn: "orders" } },
  { db: "crm", collection: "people", documents: FEW.slice(0, 4) },
]);

test("no cut of an archive or a gzipped file is a short success", async () => {
  const options = { collection: "people", workers: 0 };
  assert.deepEqual(await read(TWO, options), FEW.slice(0, 4));
  for (const whole of [TWO, gzipSync(TWO), gzipSync(bsonOf(FEW)), gzipSync(lines(FEW)), text(canonical(FEW))]) {
    for (let length = 4; length < whole.length; length++)
      await assert.rejects(read(whole.subarray(0, length), options), { message: /(offset|line) \d+.*after \d+ whole/ });
  }
  const halved = gzipSync(FORMS.archive).subarray(0, 20_000);
  await assert.rejects(
    read(writeFile("half.gz", halved)),
    failsWith("BAD_ARCHIVE", /cut short.*half\.gz, offset 20000, after [1-9]\d+ whole/),
  );
  const [ids, report] = await salvage(halved);
  assert.deepEqual(ids, times(Number(/after (\d+)/.exec(report)[1]), Number));
  assert.ok(ids.length > 500);
});

test("checksums are verified, in every collection of an archive and in gzip", async () => {
  const altered = Buffer.from(TWO).fill("x", TWO.indexOf("abc"), TWO.indexOf("abc") + 1);
  for (const collection of ["orders", "people"])
    await assert.rejects(read(altered, { collection }), failsWith("BAD_ARCHIVE", /checksum of shop\.orders/));
  assert.match((await salvage(altered, { collection: "orders" }))[1], /checksum of shop\.orders/);
  const stored = gzipSync(bsonOf(FEW), { level: 0 });
  await assert.rejects(
    read(stored.fill("x", stored.indexOf("abc"), stored.indexOf("abc") + 1)),
    failsWith("BAD_ARCHIVE", /gzip stream is damaged/),
  );
});

test("salvage gives every good document, and never a sub-document in place of a bad one", async () => {
  const whole = bsonOf(FEW);
  const size = whole.length / FEW.length;
  for (let at = 0; at < size; at++) {
    const [ids, report] = await salvage(Buffer.from(whole).fill(0xee, 3 * size + at, 3 * size + at + 1), {
      onMismatch: "null",
      workers: 0,
      schema: new Schema({ fields: { _id: Types.Any() } }),
    });
    assert.deepEqual(ids.toSpliced(3, ids.length - 7), [0, 1, 2, 4, 5, 6, 7], `byte ${at}`);
    if (ids.length === 7)
      assert.match(report, new RegExp(`offset ${3 * size}, after 3 whole.*\\n.*from offset ${4 * size}`));
  }
  const pretty = (document) => JSON.stringify(document, null, 2);
  const layouts = [
    (texts) => texts(JSON.stringify).join("\n"),
    (texts) => texts(pretty).join("\r\n"),
    (texts) => `[${texts(pretty).join(",")}]`,
    (texts) => `[\n${texts(pretty).join(",\n")}\n]`.replace(/\n(?!\]$)/g, "\n  "),
  ];
  for (const layout of layouts) {
    for (const damage of [
      (json) => json.replace('"items"', '"items'),
      (json) => json.replace("[", ""),
      (json) => json.replace('"abc"', '{"$oid": 1}'),
    ]) {
      const bytes = text(
        layout((write) =>
          FEW.map(write.length === 1 ? write : (one) => write(one)).map((json, index) =>
            index === 3 ? damage(json) : json,
          ),
        ),
      );
      await assert.rejects(read(bytes), failsWith("BAD_JSON", /line \d+, after 3 whole/));
      const [ids, report] = await salvage(bytes);
      assert.deepEqual(ids, [0, 1, 2, 4, 5, 6, 7], String(bytes));
      assert.match(report, /line \d+, after 3 whole/);
    }
  }
});

test("a filter or projection does not hide damage", async () => {
  const bytes = bsonOf(FEW);
  bytes[bytes.lastIndexOf("_id") - 1] = 0x55;
  const dump = await open(bytes);
  for (const ask of [
    () => dump.find({ _id: 0 }).toArrow(),
    () => dump.find().project({ text: 1 }).toArrow(),
    () => dump.countDocuments(),
  ])
    await assert.rejects(ask, failsWith("BAD_BSON", /after 7 whole/));
});

test("a dump folder: escaped names, gzip, views, the oplog, and the choice of a collection", async () => {
  const long = "é".repeat(100);
  const cutShort = `${encodeURIComponent(long).slice(0, 208)}%24abc`;
  const files = {
    "oplog.bson": bsonOf([{ op: "n" }]),
    "prelude.json": "{}",
    "admin/system.version.bson": bsonOf([{ _id: "v" }]),
    "shop/caf%C3%A9+%2B%2Fbar.bson.gz": gzipSync(bsonOf(FEW)),
    "shop/caf%C3%A9+%2B%2Fbar.metadata.json.gz": gzipSync('{"indexes": []}'),
    "shop/._people.bson": "resource fork",
    "shop/people.bson": "",
    "shop/recent.metadata.json": '{"options": {"viewOn": "people"}}',
    [`crm/${cutShort}.bson`]: bsonOf([{ _id: 1 }]),
    [`crm/${cutShort}.metadata.json`]: JSON.stringify({ collectionName: long }),
    "crm/people.bson": bsonOf([{ _id: 2 }]),
  };
  const folder = folderOf(files);
  const dropped = Object.entries(files).map(([path, content]) => ({ path: `dump/${path}`, file: new Blob([content]) }));
  for (const input of [folder, dropped]) {
    const names = (await listCollections(input)).map(
      ({ database, collection, type }) => `${database}.${collection} ${type}`,
    );
    const collections = [
      ".oplog",
      "admin.system.version",
      `crm.${long}`,
      "crm.people",
      "shop.café +/bar",
      "shop.people",
    ];
    assert.deepEqual(names.sort(), [...collections.map((name) => `${name} collection`), "shop.recent view"].sort());
    assert.deepEqual(await read(input, { collection: "café +/bar" }), FEW);
    assert.deepEqual(await read(input, { collection: long }), [{ _id: 1 }]);
    assert.deepEqual(await read(input, { database: "crm", collection: "people" }), [{ _id: 2 }]);
    assert.deepEqual(await read(input, { collection: "shop.people" }), []);
    await assert.rejects(open(input), failsWith("INVALID_OPTION", /several/, /shop\.café/, /crm\.people/));
    await assert.rejects(
      open(input, { collection: "people" }),
      failsWith("INVALID_OPTION", /: crm\.people, shop\.people$/),
    );
    await assert.rejects(open(input, { collection: "nobody" }), failsWith("INVALID_OPTION", /no collection nobody/));
    await assert.rejects(open(input, { collection: "recent" }), failsWith("UNSUPPORTED", /view on people/));
  }
  assert.deepEqual(await read(join(folder, "crm"), { database: "crm", collection: "people" }), [{ _id: 2 }]);
  assert.deepEqual(await read(folderOf({ "a+b.json": lines(FEW) }), { collection: "a+b" }), FEW);
  await assert.rejects(open(TWO), failsWith("INVALID_OPTION", /shop\.orders, shop\.open, crm\.people/));
  await assert.rejects(open(folderOf({ "notes.txt": "" })), failsWith("UNSUPPORTED", /no \.bson, JSON or Parquet/));

  const broken = folderOf({ "db/c.bson": bsonOf(FEW), "db/c.metadata.json": '{"options": {' });
  await assert.rejects(open(broken), failsWith("BAD_JSON", /c\.metadata\.json/));
  assert.deepEqual(await read(broken, { salvage: true }), FEW);
});

test("JSON that is parsed in parts gives what it gives in one, and an error names its line", async () => {
  const documents = times(6000, (index) => ({ _id: index, text: `line ${index}`, inner: { list: [index] } }));
  const lines = documents.map((document) => JSON.stringify(document));
  const indented = documents.map((document) => JSON.stringify(document, null, 2));
  const half = lines.slice(0, 3000).join("\n");
  const inParts = { memoryLimitMb: 2 };
  for (const text of [
    lines.join("\r\n"),
    `${lines.join("\n\n")}\n`,
    lines.join(" "),
    `${half}\n${indented.slice(3000).join("\n")}`,
    `${half}\n[\n${lines.slice(3000).join(",\n")}\n]\n`,
    `${half}\n/*\n${half}\n*/\n${lines.slice(3000).join("\n")}`,
    `${half}\n${" ".repeat(100_000)}${lines.slice(3000).join("\n")}`,
  ])
    assert.deepEqual(await collect((await open(writeFile("c.json", text), inParts)).find().documents()), documents);

  const damaged = await open(writeFile("c.json", lines.with(4321, '{"_id" 1}').join("\n")), inParts);
  await assert.rejects(damaged.find().toArrow(), failsWith("BAD_JSON", /line 4322, after 4321 whole documents/));
});
