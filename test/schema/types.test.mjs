// Each type holds exactly what it accepts, and calls the rest a mismatch.
import assert from "node:assert/strict";
import { test } from "node:test";
import { util } from "apache-arrow";
import { Binary, BSON, BSONRegExp, Decimal128, Double, Int32, Long, MinKey, ObjectId, Timestamp, UUID } from "mongodb";
import { accelerate, decodeAny, encodeAny, memoryStore, open, Schema, Types, toDocuments } from "xlr8-wasm";
import {
  collect,
  day,
  failsWith,
  newPath,
  openDump,
  readOutside,
  tableOf,
  times,
  valuesOf,
} from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test: serverTest, fill } = await useServer();

/** `check` gets a function from documents and options to a cursor over them. */
function testEverySource(name, check) {
  test(`${name}: a dump`, () => check(async (documents, options) => (await openDump(documents, options)).find()));

  serverTest(`${name}: cold and from the cache`, async () => {
    const cursorOf = async (documents, options, read) =>
      accelerate(await fill(documents), {
        ...options,
        cache: { store: memoryStore(), read, freshness: "counts" },
      }).find();
    await check((documents, options) => cursorOf(documents, options, false));

    const cached = [];
    await check(async (documents, options) => {
      const cursor = await cursorOf(documents, options, true);
      await cursor.toArrow({ onMismatch: "null" });
      cached.push(cursor);
      return cursor;
    });
    for (const { stats } of cached) assert.equal(stats.fetchedRows, 0);
  });
}

const decimal = (text) => Decimal128.fromString(text);
const long = (text) => Long.fromString(text);
const id = new ObjectId("65a0000000000000000000ff");
const uuid = new UUID("73ffd264-44b3-4c69-90e8-e7d1dfc035d4");
const one = (type) => new Schema({ fields: { v: type } });
const rowsOf = (values) => values.map((v, _id) => ({ _id, v }));

// A type, pairs of a value and what it reads back as, then values that it must refuse.
const TYPES = {
  String: [
    Types.String(),
    [
      ["", ""],
      ["\uFEFF\uFFFD😀\0", "\uFEFF\uFFFD😀\0"],
    ],
    [1, id, ["a"]],
  ],
  Bool: [
    Types.Bool(),
    [
      [true, true],
      [false, false],
    ],
    [0, "true"],
  ],
  Int: [
    Types.Int(),
    [
      [7, 7],
      [new Double(8), 8],
      [long("9007199254740993"), long("9007199254740993")],
      [new Double(-(2 ** 63)), Long.MIN_VALUE],
    ],
    [7.75, "7", true, new Double(2 ** 63), Number.NaN, decimal("1")],
  ],
  Float: [
    Types.Float(),
    [
      [-0, -0],
      [Number.NaN, Number.NaN],
      [3, 3],
      [long("9007199254740992"), 2 ** 53],
    ],
    [long("9007199254740993"), Long.MAX_VALUE, "1.5", decimal("0.5")],
  ],
  DateTime: [
    Types.DateTime(),
    [
      [new Date(-1), new Date(-1)],
      [new Date(8.64e15), new Date(8.64e15)],
    ],
    ["2024-01-01", 5, new Timestamp({ t: 1, i: 1 })],
  ],
  seconds: [Types.Timestamp("s", "+05:30"), [[new Date(-1000), new Date(-1000)]], [day(0, 1)]],
  microseconds: [Types.Timestamp("us", null), [[day(0, 1), day(0, 1)]], [1]],
  nanoseconds: [Types.Timestamp("ns", "Europe/Paris"), [[day(0, 1), day(0, 1)]], [new Date("2300-01-01")]],
  ObjectId: [Types.ObjectId(), [[id, id]], [String(id)]],
  "ObjectId as bytes": [Types.ObjectId({ as: "bytes" }), [[id, id]], [new Binary(id.id)]],
  Decimal: [
    Types.Decimal(8, 3),
    [
      [decimal("0.004"), decimal("0.004")],
      [decimal("-86.25"), decimal("-86.250")],
      [decimal("7E+3"), decimal("7000.000")],
      [decimal("-0.00"), decimal("0.000")],
      [12, decimal("12.000")],
      [0.125, decimal("0.125")],
    ],
    [decimal("NaN"), decimal("1E+60"), decimal("0.0001"), decimal("100000"), 0.1, "1"],
  ],
  Uuid: [Types.Uuid(), [[uuid, uuid]], [new Binary(uuid.buffer, 3), new Binary(new Uint8Array(3), 4), String(uuid)]],
  Binary: [Types.Binary(), [[new Binary(Buffer.from([0, 255])), new Binary(Buffer.from([0, 255]))]], [uuid, "AQI="]],
  List: [
    Types.List(Types.List(Types.Int())),
    [
      [[], []],
      [
        [[1, null], null, []],
        [[1, null], null, []],
      ],
    ],
    [1, {}],
  ],
  Struct: [
    Types.List(Types.Struct({ a: Types.Int(), b: Types.Any() })),
    [
      [
        [{ a: 1, c: 2 }, null, {}, { b: null }],
        [{ a: 1 }, null, { a: null }, { a: null, b: null }],
      ],
    ],
    ["text"],
  ],
};

for (const [name, [type, accepted, refused]] of Object.entries(TYPES)) {
  const spelt = (value) => BSON.EJSON.stringify(value, { relaxed: false });

  testEverySource(`${name} keeps its values in Arrow and in Parquet`, async (find) => {
    const cursor = await find([{}, ...rowsOf([null, ...accepted.map(([value]) => value)])], { schema: one(type) });
    const path = newPath("out.parquet");
    await cursor.toParquet(path);
    const table = await cursor.toArrow();
    const expected = spelt([null, null, ...accepted.map(([, value]) => value)].map((v) => ({ v })));
    const reopened = await (await open(path)).find().toArray();
    for (const rows of [
      toDocuments(table),
      await collect(cursor.documents()),
      toDocuments(readOutside(path)),
      reopened,
    ])
      assert.equal(spelt(rows), expected);
    const described = ({ fields }) =>
      fields.map((field) => [field.name, String(field.type), [...field.metadata].sort()]);
    assert.deepEqual(described(table.schema), described(one(type).toArrow()));
    assert.ok(util.compareSchemas(table.schema, one(type).toArrow()));
  });

  testEverySource(`${name} never rounds, cuts or parses what it cannot hold`, async (find) => {
    for (const v of refused) {
      const cursor = await find([{ _id: 41, v }], { schema: one(type) });
      await assert.rejects(cursor.toArrow(), failsWith("TYPE_MISMATCH", /"v"/, /_id 41/, /found \w/));
    }
    const [good, expected] = accepted[0];
    const cursor = await find(rowsOf([good, ...refused]), { schema: one(type) });
    assert.equal(
      spelt(toDocuments(await cursor.toArrow({ onMismatch: "null" }))),
      spelt([expected, ...refused.map(() => null)].map((v) => ({ v }))),
    );
    assert.equal(cursor.stats.mismatches, refused.length);
  });
}

test("a mismatch names field, _id, both types and the fix, also from a worker", async () => {
  const schema = new Schema({
    fields: { "box.kg": Types.Int(), "box.parts": Types.List(Types.Struct({ n: Types.Bool() })) },
  });
  const fails = (box, ...patterns) =>
    assert.rejects(
      tableOf([{ _id: id, box }], { schema, workers: 1 }),
      failsWith("TYPE_MISMATCH", new RegExp(`_id ${id}`), ...patterns),
    );
  await fails({ kg: 7.75 }, /"box\.kg"/, /expected Int, found double 7\.75/, /Types\.Float\(\)/, /onMismatch: "null"/);
  await fails({ parts: [{}, { n: "yes" }] }, /"box\.parts\.1\.n"/, /expected Bool, found string "yes"/);
  await fails([{ kg: 1 }], /"box"/, /expected a sub-document, found array/);
});

test("a row that a limit drops raises no mismatch and adds no column", async () => {
  const dump = await openDump([{ v: 1 }, { v: 2 }, { v: "late", extra: 1 }]);
  assert.equal(
    (
      await dump
        .find()
        .limit(2)
        .toArrow({ schema: one(Types.Int()) })
    ).numRows,
    2,
  );
  assert.deepEqual((await dump.find().sort({ v: 1 }).limit(2).toArrow()).schema.fields.map(String), ["v: Int64"]);
});

testEverySource("bytes that are not UTF-8 are a mismatch wherever they are", async (find) => {
  const broken = (document) =>
    Buffer.from(Buffer.from(BSON.serialize(document)).toString("hex").replace("6f7878", "6fc328"), "hex");
  for (const [v, type] of [
    ["oxx", Types.String()],
    ["oxx", Types.Any()],
    [{ deep: ["oxx"] }, Types.Any()],
    ["oxx", undefined],
  ]) {
    const cursor = await find([broken({ _id: 3, v })], { schema: type && one(type) });
    await assert.rejects(cursor.toArrow(), failsWith("TYPE_MISMATCH", /UTF-8/, /_id 3/));
    assert.equal((await cursor.toArrow({ onMismatch: "null" })).getChild("v").get(0), null);
    assert.equal((await collect(cursor.documents({ onMismatch: "null" })))[0].v ?? null, null);
    assert.equal(cursor.stats.mismatches, 1);
  }
});

const ANY = [
  [1.5, "float_value", 1.5, 1.5, "1.5"],
  [new Double(2), "float_value", 2, 2, "2.0"],
  [new Int32(7), "int32_value", 7, 7, "7"],
  [long("9007199254740993"), "int64_value", 9007199254740993n, 2 ** 53, "9007199254740993"],
  ["12", "string_value", "12", null, "12"],
  [id, "objectid_value", String(id), null, String(id)],
  [decimal("-0.00"), "decimal128_value", "-0.00", -0, "-0.00"],
  [decimal("1E+60"), "decimal128_value", "1E+60", 1e60, "1E+60"],
  [new BSONRegExp("^a"), "regex_value", "^a", null, '{"$regularExpression":{"pattern":"^a","options":""}}'],
  [new Binary(Buffer.from([1, 2])), "binary_value", "AQI=", null, '{"$binary":{"base64":"AQI=","subType":"00"}}'],
  [{ k: new Int32(1) }, "document_value", '{"k":{"$numberInt":"1"}}', null],
  [["x", null], "array_value", '["x",null]', null],
  [true, "bool_value", true, 1, "true"],
  [day(0, 5), "datetime_value", +day(0, 5), null, "2024-01-01T00:00:00.005Z"],
  [null, "null_value", true, null, null],
  [new BSONRegExp("^a", "sx"), "ejson_value", '{"$regularExpression":{"pattern":"^a","options":"sx"}}', null],
  [uuid, "ejson_value", '{"$binary":{"base64":"c//SZESzTGmQ6OfR38A11A==","subType":"04"}}', null],
  [new Binary(uuid.buffer, 3), "ejson_value", '{"$binary":{"base64":"c//SZESzTGmQ6OfR38A11A==","subType":"03"}}', null],
  [new Timestamp({ t: 5, i: 6 }), "ejson_value", '{"$timestamp":{"t":5,"i":6}}', null],
  [new MinKey(), "ejson_value", '{"$minKey":1}', null],
  [{ $oid: "text" }, "ejson_value", '{"$document":[["$oid","text"]]}', null],
];

test("Any sets one child for each value, and encodeAny and decodeAny agree with it", async () => {
  const rows = valuesOf(await tableOf([...rowsOf(ANY.map(([value]) => value)), {}], { schema: one(Types.Any()) }), "v");
  for (const [index, [value, child, stored]] of ANY.entries()) {
    assert.deepEqual(
      Object.entries(rows[index].toJSON()).filter(([, set]) => set !== null),
      [[child, stored]],
    );
    assert.deepEqual(encodeAny(value), rows[index].toJSON());
    assert.deepEqual(
      BSON.serialize({ v: decodeAny(rows[index], { promoteValues: false }) }),
      BSON.serialize({ v: value }),
    );
  }
  assert.deepEqual([rows.at(-1), encodeAny(undefined), decodeAny(null)], [null, null, undefined]);
  assert.throws(() => decodeAny({ other: 1 }), failsWith("TYPE_MISMATCH"));
});

test("anyAs collapses Any to floats or text, declared or inferred", async () => {
  const documents = rowsOf(ANY.map(([value]) => value));
  for (const schema of [one(Types.Any()), undefined]) {
    assert.deepEqual(
      valuesOf(await tableOf(documents, { schema, anyAs: "float" }), "v"),
      ANY.map((row) => row[3]),
    );
    assert.deepEqual(
      valuesOf(await tableOf(documents, { schema, anyAs: "string" }), "v"),
      ANY.map((row) => (row.length > 4 ? row[4] : row[2])),
    );
  }
});

testEverySource("odd names are ordinary names", async (find) => {
  const document = JSON.parse(
    '{"_id": 0, "__proto__": {"polluted": 1}, "constructor": 2, "$price": 3, "a": 4, "A": 5, "": 6, "x.y": 7, "geo": {"alt": 310}, "geo.alt": -5}',
  );
  const cursor = await find([document]);
  const table = await cursor.toArrow();
  assert.deepEqual(table.schema.names, [
    "_id",
    "__proto__.polluted",
    "constructor",
    "$price",
    "a",
    "A",
    "",
    "x.y",
    "geo.alt",
    "geo\\.alt",
  ]);
  const path = newPath("names.parquet");
  await cursor.toParquet(path);
  for (const rows of [
    toDocuments(table),
    await collect(cursor.documents()),
    toDocuments(readOutside(path)),
    await (await open(path)).find().toArray(),
  ])
    assert.deepEqual(rows, [document]);
  assert.equal({}.polluted, undefined);

  const schema = new Schema({
    fields: { "geo.alt": Types.Int(), "geo\\.alt": Types.Int(), ["__proto__"]: Types.Any() },
  });
  assert.equal(
    JSON.stringify(await collect(cursor.documents({ schema }))),
    '[{"geo":{"alt":310},"geo.alt":-5,"__proto__":{"polluted":1}}]',
  );
});

test("a name that a document repeats keeps its last value, as in the driver", async () => {
  const repeated = Buffer.from(
    Buffer.from(BSON.serialize({ v: 1, m: { v: 2, w: 3 }, w: 4 }))
      .toString("latin1")
      .replaceAll("w", "v"),
    "latin1",
  );
  assert.deepEqual(toDocuments(await tableOf([repeated])), [BSON.deserialize(repeated)]);
});

test("flatten: false gives structs in place of dotted columns", async () => {
  const documents = [{ m: { a: 1, b: { c: "x" } }, z: true }, { z: false }];
  const fields = { "m.a": Types.Int(), z: Types.Bool(), "m.b.c": Types.String() };
  for (const options of [
    { flatten: false },
    { schema: new Schema({ fields }), flatten: false },
    { schema: new Schema({ fields, flatten: false }) },
  ]) {
    const table = await tableOf(documents, options);
    assert.deepEqual(
      [table.schema.names, toDocuments(table)],
      [
        ["m", "z"],
        [documents[0], { m: null, z: false }],
      ],
    );
  }
});

test("lists and structs nest as deep as MongoDB does", async () => {
  const wrap = (inner, list, struct) =>
    times(99, (level) => level).reduce((value, level) => (level % 2 ? list(value) : struct({ x: value })), inner);
  const documents = [
    {
      v: wrap(
        5,
        (value) => [value],
        (value) => value,
      ),
    },
  ];
  const cursor = (await openDump(documents)).find().sort({ v: 1 });
  const schema = one(wrap(Types.Int(), Types.List, Types.Struct));
  for (const options of [{ schema }, { schema, workers: 1, merge: "core" }, {}]) {
    assert.deepEqual(toDocuments(await cursor.toArrow(options)), documents);
    assert.equal((await cursor.toParquet(newPath("deep.parquet"), options)).rows, 1);
  }
});
