import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { tableToIPC } from "apache-arrow";
import fc from "fast-check";
import { BSON, Decimal128, Double, Long, ObjectId, UUID } from "mongodb";
import { open, Schema, Types, toDocuments } from "xlr8-wasm";
import { scalar } from "../../support/arbitraries.mjs";
import {
  collect,
  day,
  failsWith,
  newPath,
  openDump,
  property,
  times,
  valuesOf,
  writeFile,
} from "../../support/helpers.mjs";
import { pythonRunner } from "../../support/python.mjs";
import { pythonReaders } from "../../support/tools.mjs";

const python = await pythonReaders();
const inPython = pythonRunner(python);

const small = fc.integer({ min: -2, max: 4 });
const orNull = (value) => fc.option(value, { freq: 4 });
const someOf = (fields) =>
  fc.record(Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, orNull(value)])), {
    requiredKeys: [],
    noNullPrototype: true,
  });
const word = fc.constantFrom("", "a", "ab", "é");
const money = small.map((cents) => Decimal128.fromString(`${cents}.50`));
const FIELDS = {
  n: Types.Int(),
  x: Types.Float(),
  s: Types.String(),
  t: Types.Timestamp("us"),
  id: Types.ObjectId(),
  d: Types.Decimal(10, 2),
  any: Types.Any(),
  "m.a": Types.Int(),
  "m.b": Types.Bool(),
  one: Types.Struct({ a: Types.Int(), s: Types.String() }),
  items: Types.List(Types.Struct({ a: Types.Int(), d: Types.Decimal(10, 2) })),
};
const rows = fc
  .array(
    someOf({
      n: small,
      x: fc.constantFrom(0.5, -0, 2, Number.NaN).map((value) => new Double(value)),
      s: word,
      t: small.map((number) => day(number)),
      id: fc.nat(3).map((serial) => new ObjectId(`${"ab".repeat(11)}0${serial}`)),
      d: money,
      any: fc.oneof(small, word, scalar),
      m: someOf({ a: small, b: fc.boolean() }),
      one: someOf({ a: small, s: word }),
      items: fc.array(orNull(someOf({ a: small, d: money })), { maxLength: 3 }),
    }),
    { minLength: 1, maxLength: 25 },
  )
  .map((documents) => documents.map((document, _id) => ({ _id, ...document })));

const path = fc.constantFrom("n", "x", "s", "t", "d", "any", "m.a", "m.b", "one.a", "items.a");
const comparison = fc
  .tuple(path, fc.constantFrom("$eq", "$ne", "$gt", "$lte"), fc.oneof(small, word, fc.constantFrom(null, true, day(1))))
  .map(([name, operator, value]) => ({ [name]: { [operator]: value } }));
/** Columns that are stored, converted, mismatched, narrower than stored, and absent. */
const declared = fc
  .subarray(
    [
      ["n", Types.Int(), Types.Float(), Types.String()],
      ["x", Types.Float(), Types.Int()],
      ["t", Types.Timestamp("us"), Types.Timestamp("s")],
      ["id", Types.ObjectId(), Types.Any()],
      ["d", Types.Decimal(10, 2), Types.Decimal(10, 0)],
      ["any", Types.Any(), Types.Int()],
      ["m.a", Types.Int()],
      ["one", FIELDS.one, Types.Struct({ s: Types.String() })],
      ["items", FIELDS.items],
      ["s", Types.String()],
      ["absent", Types.Int()],
    ],
    { minLength: 1 },
  )
  .chain((chosen) =>
    fc.record(Object.fromEntries(chosen.map(([name, ...types]) => [name, fc.constantFrom(...types)]))),
  );
const query = fc.record({
  filter: fc.oneof(
    fc.constant({}),
    comparison,
    fc.record({ $or: fc.array(comparison, { minLength: 1, maxLength: 2 }) }),
  ),
  sort: fc.option(fc.uniqueArray(path, { minLength: 1, maxLength: 2 }), { nil: undefined }),
  projection: fc.constantFrom(undefined, undefined, { n: 1, "one.a": 1, m: 1, s: 1 }, { "items.d": 0, x: 0 }),
  fields: fc.option(declared, { nil: undefined, freq: 2 }),
  onMismatch: fc.constantFrom("error", "null"),
});

/** The rows with their types and the count of mismatches, or the error's code. */
async function outcome(collection, { filter, sort, projection, onMismatch }, schema) {
  const keys = sort && Object.fromEntries([...sort.map((name, index) => [name, index ? 1 : -1]), ["_id", 1]]);
  const cursor = collection.find(filter, { sort: keys, projection });
  try {
    const table = await cursor.toArrow({ schema, onMismatch });
    const text = BSON.EJSON.stringify(toDocuments(table), { relaxed: false });
    return [String(table.schema), text, cursor.stats.mismatches];
  } catch (error) {
    if (error.code === "TYPE_MISMATCH") assert.ok(projection || /_id \d/.test(error.message), error.message);
    return error.code;
  }
}

const stored = new Schema({ fields: { _id: Types.Int(), ...FIELDS } });
const schemaOf = ({ fields }) => (fields ? new Schema({ fields }) : stored);

test("a query over our own file gives what it gives over the file's documents", () =>
  fc.assert(
    fc.asyncProperty(rows, query, fc.integer({ min: 1, max: 30 }), async (documents, asked, rowGroupRows) => {
      const file = newPath("rows.parquet");
      await (await openDump(documents)).find().toParquet(file, { schema: stored, rowGroupRows });
      const parquet = await open(file);
      const lines = await open(Buffer.concat(await collect(parquet.find().toStream("jsonl"))));
      // JSON Lines would lose the width of an integer in an Any column.
      fc.pre(documents.every(({ any }) => !(any instanceof Long)));
      assert.deepEqual(await outcome(parquet, asked, schemaOf(asked)), await outcome(lines, asked, schemaOf(asked)));
    }),
    property(250),
  ));

test("a query over a materialized result gives what it gives over the dump", () =>
  fc.assert(
    fc.asyncProperty(rows, query, fc.boolean(), async (documents, asked, infers) => {
      const dump = await openDump(documents);
      const kept = await dump.find().materialize();
      const schema = infers ? undefined : schemaOf(asked);
      assert.deepEqual(await outcome(kept, asked, schema), await outcome(dump, asked, schema));
      await kept.close();
    }),
    property(250),
  ));

const many = times(30_000, (index) => ({
  _id: new ObjectId(index.toString(16).padStart(24, "0")),
  n: index % 11 === 0 ? null : index,
  noise: `${Math.imul(index, 0x9e3779b1)} ${Math.imul(index ^ 0x5555, 0x2c1b3c6d)}`.repeat(1 + (index % 3)),
  tags: times(index % 3, (tag) => `tag ${tag}`),
}));
const manyFile = newPath("many.parquet");
await (await openDump(many)).find().toParquet(manyFile, { rowGroupRows: 12_000 });

test("row groups give the same rows whether they are one page, several, or too large for the workers", async () => {
  for (const memoryLimitMb of [512, 8, 2]) {
    const parquet = await open(manyFile, { memoryLimitMb, merge: "core" });
    const table = await parquet.find().toArrow();
    assert.deepEqual(toDocuments(table), many);
    // A null row holds a zero, as it does when it is decoded.
    assert.deepEqual(
      [...table.getChild("n").toArray()],
      many.map(({ n }) => BigInt(n ?? 0)),
    );
    const sorted = await parquet.find({ tags: "tag 1" }, { sort: { n: -1, _id: 1 }, skip: 2, limit: 3 }).toArrow();
    assert.deepEqual(valuesOf(sorted, "n"), [29_993n, 29_990n, 29_987n]);
  }
});

test("only the columns that a query needs are read", async () => {
  const bytesRead = async (filter, projection) => {
    const cursor = (await open(manyFile)).find(filter, { projection });
    assert.equal((await cursor.toArrow()).numRows, many.length);
    return cursor.stats.fetchedBytes;
  };
  const [all, one] = [await bytesRead({}), await bytesRead({}, { _id: 0, tags: 1 })];
  assert.ok(one < all / 10, `${one} of ${all} bytes`);
  assert.ok((await bytesRead({ noise: { $ne: "" } }, { _id: 0, tags: 1 })) > all / 2);
});

test("damage inside a row group is an error that names the file, or leaves a table", async () => {
  const file = newPath("small.parquet");
  await (await openDump(many.slice(0, 200))).find().toParquet(file, { compression: "none" });
  const whole = readFileSync(file);
  let errors = 0;
  for (let at = 4; at < whole.length - 8; at += 37) {
    const path = writeFile("damaged.parquet", Buffer.from(whole).fill(0xff, at, at + 3));
    try {
      tableToIPC(await (await open(path)).find().toArrow());
    } catch (error) {
      assert.match(
        `${error.name} ${error.code} ${error.message}`,
        /^Xlr8Error (BAD_PARQUET|UNSUPPORTED) .*damaged\.parquet/s,
      );
      errors++;
    }
  }
  assert.ok(errors > 20, `${errors} errors`);
});

test("another tool's columns are narrowed by name, and changed only where ours would differ", python, async () => {
  const path = newPath("theirs.parquet");
  await inPython(
    `
ids = pa.field("id", pa.string(), metadata={"xlr8:type": "objectId"})
inner = pa.struct([pa.field("k", pa.int64(), nullable=False)])
schema = pa.schema([ids, ("größe", pa.int32()), ("größer", pa.int64()), ("a", pa.int64()), ("a.b", pa.large_string()), ("s", inner)])
columns = [["AB" * 12, None], [1, None], [5, 6], [7, None], ["x", "y"], [None, {"k": 3}]]
pq.write_table(pa.table(columns, schema=schema), sys.argv[1])
print(0)`,
    path,
  );
  const parquet = await open(path);
  const whole = await parquet.find().toArrow();
  assert.deepEqual(valuesOf(whole, "id"), ["ab".repeat(12), null]);
  assert.deepEqual([...whole.getChild("s").getChild("k")], [null, 3n]);
  for (const name of ["größe", "größer", "a", "s"]) {
    const one = await parquet.find({}, { projection: { [name]: 1 } }).toArrow();
    assert.deepEqual(toDocuments(one), toDocuments(whole.select([name])));
  }
  const asText = parquet.find().toArrow({ schema: new Schema({ fields: { a: Types.String() } }) });
  await assert.rejects(asText, failsWith("TYPE_MISMATCH", /theirs\.parquet/));
});

test("the statistics of an export never make another reader lose a row", python, async () => {
  const long = "é".repeat(40);
  const values = {
    x: [Number.NaN, -0, 0, 1.5, -Infinity, Number.NaN, Number.NaN, -2].map((value) => new Double(value)),
    n: [-1, 2, Long.MIN_VALUE, Long.MAX_VALUE, 0, 7],
    s: ["", `${long}a`, `${long}b`, "\u{10FFFF}".repeat(20), "z", "\u{10FFFF}".repeat(21), `a${long}`],
    d: ["-1.25", "3.00", "-99999999999999999999.99", "0.00", "1.28"].map((text) => Decimal128.fromString(text)),
    cents: ["-1.25", "3.00", "-0.01"].map((text) => Decimal128.fromString(text)),
    t: [new Date(-1), day(1), new Date(0)],
    u: ["00", "ff", "80"].map((byte) => new UUID(byte.repeat(16))),
    b: [true, true, true, true, false],
  };
  const documents = times(48, (index) =>
    Object.fromEntries([
      ["_id", index],
      ...Object.entries(values).map(([name, all]) => [name, index % 13 > 9 ? null : all[index % all.length]]),
    ]),
  );
  const fields = { _id: Types.Int(), x: Types.Float(), n: Types.Int(), s: Types.String(), d: Types.Decimal(30, 2) };
  const more = { cents: Types.Decimal(5, 2), t: Types.Timestamp(), u: Types.Uuid(), b: Types.Bool() };
  const dump = await openDump(documents, { schema: new Schema({ fields: { ...fields, ...more } }) });
  const paths = ["zstd", "snappy", "none"].map((compression) => newPath(`${compression}.parquet`));
  for (const [index, compression] of ["zstd", "snappy", "none"].entries())
    await dump.find().toParquet(paths[index], { compression, rowGroupRows: index + 2 });

  // Each reader filters the file, where it may skip row groups, and its own copy in memory, where it cannot.
  const { checks, differences, bounded } = await inPython(
    `
import operator, pyarrow.compute as pc
checks, differences, bounded = 0, [], set()
for path in sys.argv[1:]:
    table, frame, metadata = pq.read_table(path), polars.read_parquet(path), pq.read_metadata(path)
    chunks = [metadata.row_group(g).column(c) for g in range(metadata.num_row_groups) for c in range(metadata.num_columns)]
    bounded |= {chunk.path_in_schema for chunk in chunks if chunk.statistics.has_min_max}
    db = duckdb.connect()
    db.execute("SET TimeZone = 'UTC'; CREATE TABLE copy AS FROM read_parquet(?)", [path])
    for name in table.column_names[1:]:
        for (value,) in db.execute(f"SELECT DISTINCT {name} FROM copy WHERE {name} NOT NULL").fetchall():
            for sign, compare in (("=", operator.eq), (">=", operator.ge), ("<", operator.lt)):
                ask = lambda rows: db.execute(f"SELECT _id FROM {rows} WHERE {name} {sign} ? ORDER BY 1", [value]).fetchall()
                pairs = {"duckdb": (ask(f"read_parquet('{path}')"), ask("copy"))}
                if name != "u":
                    ours, theirs = compare(pc.field(name), value), compare(polars.col(name), value)
                    pairs["pyarrow"] = [t["_id"].to_pylist() for t in (pq.read_table(path, filters=ours), table.filter(ours))]
                    pairs["polars"] = [f["_id"].to_list() for f in (polars.scan_parquet(path).filter(theirs).collect(), frame.filter(theirs))]
                checks += len(pairs)
                differences += [f"{reader} {name} {sign} {value!r}" for reader, (a, b) in pairs.items() if a != b]
print(json.dumps({"checks": checks, "differences": differences, "bounded": sorted(bounded)}))`,
    ...paths,
  );
  assert.deepEqual(differences, []);
  assert.ok(checks > 700, `${checks} checks`);
  // pyarrow does not yet know the order that the bounds of doubles are in, and ignores them.
  assert.deepEqual(
    bounded.filter((name) => name !== "x"),
    ["_id", "b", "cents", "d", "n", "s", "t", "u"],
  );

  for (const path of paths)
    for (const [name, all] of Object.entries(values))
      for (const filter of all.flatMap((value) =>
        ["$eq", "$gte", "$lt"].map((sign) => ({ [name]: { [sign]: value } })),
      ))
        assert.equal(await (await open(path)).countDocuments(filter), await dump.countDocuments(filter));
});
