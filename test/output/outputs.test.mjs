// Partitions, SQL, and files as other people's readers see them.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, relative } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { Table } from "apache-arrow";
import { Binary, Decimal128, Long, ObjectId, UUID } from "mongodb";
import { open, Schema, Types, toDocuments } from "xlr8-wasm";
import {
  assertSameSet,
  collect,
  DAY,
  day,
  failsWith,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  openDump,
  readings,
  readOutside,
  times,
  typesOf,
  valuesOf,
  writeFile,
} from "../support/helpers.mjs";
import { pythonRunner } from "../support/python.mjs";
import { pythonReaders, sharedData } from "../support/tools.mjs";

const [python, data] = [await pythonReaders(), await sharedData()];
const inPython = pythonRunner(python);

const documents = readings(9000, 30, (index) => ({
  m: { site: ["north", "south", null][index % 3], line: index % 2 },
}));
const dump = await openDump([...documents, { _id: -1, m: { line: 0 } }], { memoryLimitMb: 2, merge: "core" });

test("streamToCallback calls once for each partition with rows, in windows aligned in UTC", async () => {
  const week = 7 * DAY;
  const groups = new Map([["null null", [{ _id: -1 }]]]);
  for (const document of documents) {
    const key = `${Math.floor(document.t / week) * week} ${document.m.site}`;
    groups.set(key, [...(groups.get(key) ?? []), document]);
  }
  const calls = [];
  await dump
    .find()
    .sort({ _id: -1 })
    .streamToCallback((table, info) => calls.push({ ids: idsOf(table), ...info }), { every: "7d", by: ["m.site"] });
  assert.deepEqual(
    calls.map(({ index, total }) => [index, total]),
    times(groups.size, (index) => [index, groups.size]),
  );
  for (const { ids, start, end, values, rows } of calls) {
    assert.deepEqual(ids, idsOf(groups.get(`${start && +start} ${values["m.site"]}`)).reverse());
    assert.deepEqual([rows, end && end - start], [ids.length, start && week]);
  }
});

test("a parent stands for its children, and a limit is applied before partitioning", async () => {
  const schema = new Schema({ fields: { _id: Types.Int(), "m.line": Types.Int(), "m.site": Types.String() } });
  const calls = [];
  await dump
    .find()
    .sort({ _id: -1 })
    .limit(4)
    .streamToCallback((table, { values }) => calls.push([values, idsOf(table)]), { by: "m", schema });
  const expected = [
    [0, "south", 8998],
    [0, null, 8996],
    [1, "north", 8997],
    [1, null, 8999],
  ];
  assertSameSet(
    calls,
    expected.map(([line, site, id]) => [{ "m.line": line, "m.site": site }, [id]]),
  );
});

test("with no schema too, a parent stands for its children, in whatever order a document has them", async () => {
  const cursor = (
    await openDump(
      [{ a: 1, b: "x" }, { b: "x", a: 1 }, { a: 2, b: null }, { a: 2 }, null].map((m, _id) => ({ _id, m })),
    )
  ).find();
  const calls = [];
  await cursor.streamToCallback((table, { values }) => calls.push([values["m.a"], values["m.b"], idsOf(table)]), {
    by: "m",
  });
  assert.deepEqual(calls, [
    [null, null, [4]],
    [1, "x", [0, 1]],
    [2, null, [2, 3]],
  ]);
  const { files } = await cursor.toParquet(newPath("set"), { partition: { by: "m" } });
  assert.match(files[1], /set\/m\.a=1\/m\.b=x\//);
});

test("callbacks run up to concurrency at once, and one that throws stops the run with its error", async () => {
  let [running, most, calls] = [0, 0, 0];
  const failure = new Error("mine");
  const callback = async (_, { index }) => {
    [most, calls] = [Math.max(most, ++running), calls + 1];
    while (most < 3) await sleep(10);
    await sleep(150);
    running--;
    if (index === 5) throw failure;
  };
  await assert.rejects(
    dump.find().streamToCallback(callback, { every: "1d", concurrency: 3 }),
    (error) => error === failure,
  );
  assert.ok(most === 3 && running === 0 && calls <= 9, `${most} ${running} ${calls}`);
  await assert.rejects(dump.find().streamToCallback(callback, {}), failsWith("INVALID_OPTION", /every/));
});

test("no value can leave the folder or share a file with another", async () => {
  const keys = [
    "../../up",
    "a/b\\c",
    "..",
    "",
    "CON:",
    "é=1",
    "x".repeat(400),
    `${"x".repeat(400)}y`,
    "__HIVE_DEFAULT_PARTITION__",
    null,
    1,
    "1",
    { a: "/" },
  ];
  const parent = newFolder();
  await (await openDump(keys.map((key, _id) => ({ _id, key }))))
    .find()
    .toParquet(`${parent}/set`, { partition: { by: ["key"] } });
  const files = filesIn(parent);
  for (const file of files) assert.match(relative(parent, file), /^set\/key=[\w%.-]*\/xlr8-\d+\.parquet$/);
  assertSameSet(
    files.flatMap((file) => toDocuments(readOutside(file))),
    keys.map((key, _id) => ({ _id, key })),
  );
  assert.deepEqual([files.length, new Set(files.map(dirname)).size], [keys.length, keys.length - 1]);
});

test("an output appears whole or not at all, and replaces only an earlier export", async () => {
  const folder = newFolder();
  const failing = { schema: new Schema({ fields: { _id: Types.Int(), t: Types.Timestamp(), "m.site": Types.Int() } }) };
  const partition = { every: "10d" };
  await dump.find().toParquet(`${folder}/set`, { partition: { every: "1d" } });
  const { files } = await dump.find().toParquet(`${folder}/set`, { partition });
  writeFileSync(`${folder}/one.parquet`, "before");
  await assert.rejects(dump.find().toParquet(`${folder}/one.parquet`, failing), failsWith("TYPE_MISMATCH"));
  await assert.rejects(dump.find().toParquet(`${folder}/set`, { ...failing, partition }), failsWith("TYPE_MISMATCH"));
  await assert.rejects(dump.find().toParquet(folder, { partition }), failsWith("IO", /one\.parquet/));
  assert.deepEqual(
    [filesIn(folder), readFileSync(`${folder}/one.parquet`, "utf8")],
    [[`${folder}/one.parquet`, ...files].sort(), "before"],
  );
});

test("DuckDB, Polars and pyarrow read a partitioned folder as one data set", python, async () => {
  const [kept, dropped] = [newPath("kept"), newPath("dropped")];
  await dump.find().toParquet(kept, { partition: { every: "7d", by: ["m.site"] } });
  await dump.find().toParquet(dropped, { partition: { every: "7d", by: ["m.site"], keepColumns: false } });
  const sums = await inPython(
    `import pyarrow.dataset as ds
kept, dropped = sys.argv[1:]
tables = [duckdb.sql("from read_parquet(?)", params=[kept + "/**/*.parquet"]).pl(), polars.read_parquet(kept),
          polars.from_arrow(ds.dataset(kept, partitioning="hive").to_table()), polars.from_arrow(ds.dataset(dropped, partitioning="hive").to_table())]
print(json.dumps([[len(t), t["_id"].sum(), int((t["m.site"] == "north").sum())] for t in tables]))`,
    kept,
    dropped,
  );
  assert.deepEqual(
    sums,
    times(4, () => [9001, (8999 * 9000) / 2 - 1, 3000]),
  );
  for (const folder of [kept, dropped]) {
    assertSameSet(
      toDocuments(await (await open(folder)).find().toArrow()).map(({ _id, m }) => [_id, m.site]),
      (await dump.find().toArray()).map(({ _id, m }) => [_id, m.site ?? null]),
    );
  }
});

test("pyarrow, Polars and DuckDB read every type with the right values", python, async () => {
  const [id, uuid] = ["65a0000000000000000000ff", "73ffd264-44b3-4c69-90e8-e7d1dfc035d4"];
  const columns = {
    text: [Types.String(), "é😀", "é😀"],
    bool: [Types.Bool(), true, "True"],
    int: [Types.Int(), Long.fromString("9007199254740993"), "9007199254740993"],
    float: [Types.Float(), 0.1, "0.1"],
    ...Object.fromEntries(
      ["s", "ms", "us", "ns"].map((unit) => [unit, [Types.Timestamp(unit, "Asia/Tokyo"), new Date(-1000), "-1.0"]]),
    ),
    hex: [Types.ObjectId(), new ObjectId(id), id],
    id: [Types.ObjectId({ as: "bytes" }), new ObjectId(id), id],
    decimal: [Types.Decimal(10, 2), Decimal128.fromString("-86.25"), "-86.25"],
    uuid: [Types.Uuid(), new UUID(uuid), uuid.replaceAll("-", "")],
    binary: [Types.Binary(), new Binary(Buffer.from([0, 255])), "00ff"],
    nested: [
      Types.List(Types.Struct({ a: Types.Int(), at: Types.Timestamp("s") })),
      [{ a: 1, at: new Date(2000) }, null, {}],
      [{ a: "1", at: "2.0" }, null, {}],
    ],
    any: [Types.Any(), "high", { string_value: "high" }],
  };
  const pick = (index) => Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column[index]]));
  const path = newPath("types.parquet");
  await (await openDump([pick(1), {}])).find().toParquet(path, { schema: new Schema({ fields: pick(0) }) });
  const read = await inPython(
    `def plain(v):
    if v is None: return None
    if isinstance(v, dict): return {k: plain(x) for k, x in v.items() if x is not None}
    if isinstance(v, list): return [plain(x) for x in v]
    if isinstance(v, bytes): return v.hex()
    if hasattr(v, "urn"): return v.hex
    return str(v.timestamp() if hasattr(v, "timestamp") else v)
path = sys.argv[1]
duck = duckdb.sql("from read_parquet(?)", params=[path])
arrow = pq.read_table(path)
arrow = arrow.set_column(arrow.schema.get_field_index("ns"), "ns", arrow["ns"].cast(pa.timestamp("us", "UTC")))
print(json.dumps(plain([arrow.to_pylist(), polars.read_parquet(path).to_dicts(), [dict(zip(duck.columns, row)) for row in duck.fetchall()]])))`,
    path,
  );
  assert.deepEqual(
    read,
    times(3, () => [pick(2), {}]),
  );
});

test("rowGroupRows and compression shape the file", python, async () => {
  for (const [options, expected] of [
    [{}, [1, "ZSTD"]],
    [{ rowGroupRows: 2000, compression: "snappy" }, [5, "SNAPPY"]],
    [{ compression: "none" }, [1, "UNCOMPRESSED"]],
  ]) {
    const path = newPath("shaped.parquet");
    await dump.find().toParquet(path, { ...options, memoryLimitMb: 64 });
    assert.deepEqual(
      await inPython(
        "m = pq.read_metadata(sys.argv[1]); print(json.dumps([m.num_row_groups, m.row_group(0).column(0).compression]))",
        path,
      ),
      expected,
    );
  }
});

test("open() reads another writer's Parquet, in any codec, and changes no value", python, async () => {
  const [path, copy] = [newPath("theirs.parquet"), newPath("copy.parquet")];
  const table = `import datetime, decimal
table = pa.table({
  "n": pa.array([3, None, 1], pa.int16()), "big": pa.array([2**64 - 1, 0, None], pa.uint64()), "f": pa.array([0.5, None, -0.0], pa.float32()),
  "kind": pa.array(["b", "a", None]).dictionary_encode(), "text": pa.array(["x", None, ""], pa.large_string()),
  "at": pa.array([1_000_002, -1, 1_000_001], pa.timestamp("us")), "price": pa.array([decimal.Decimal("-86.25"), None, 0], pa.decimal128(6, 2)),
  "s": pa.array([{"l": [1, None]}, None, {"l": []}]), "pair": pa.array([[1, 2], [3, 4], [5, 6]], pa.list_(pa.int8(), 2)),
  "map": pa.array([[("k", 1)], [], None], pa.map_(pa.string(), pa.int32())), "day": pa.array([1, None, -1], pa.date32())})\n`;
  await inPython(`${table}pq.write_table(table, sys.argv[1], compression="brotli", row_group_size=2); print(0)`, path);
  const cursor = (await open(path)).find().sort({ at: 1 });
  await cursor.toParquet(copy);
  const same = `${table}ours, theirs = pq.read_table(sys.argv[1]), table.take([1, 2, 0])
print(json.dumps([name for name in table.column_names if ours[name].to_pylist() != theirs[name].to_pylist()]))`;
  assert.deepEqual(await inPython(same, copy), ["map", "day"]);
  assert.deepEqual(
    (await cursor.toArray()).map(({ map, day }) => [map, day]),
    [
      [[], null],
      [null, new Date(-DAY)],
      [[{ key: "k", value: 1 }], new Date(DAY)],
    ],
  );
  await assert.rejects(
    open(writeFile("cut.parquet", readFileSync(path).subarray(0, 900))),
    failsWith("BAD_PARQUET", /cut\.parquet/),
  );
});

test("open() reads a cache that Python XLR8 wrote", data, async () => {
  const cursor = (await open(`${data.path}/xlr8-cache/shards`)).find().sort({ timestamp: 1 });
  assert.deepEqual(typesOf(await cursor.toArrow()), {
    timestamp: "date",
    "metadata.device_id": "string",
    samples: "array",
    value: "any",
  });
  const [id, price] = [new ObjectId("65a000000000000000000001"), Decimal128.fromString("12.50")];
  const notJson = '{ "k": 1, "at": DateTime("2024-01-01 0:00:00.0 +00:00:00") }';
  const values = [
    1.5,
    7,
    Long.fromString("9007199254740993"),
    "high",
    id,
    price,
    null,
    new Binary(Buffer.from([1, 2])),
    notJson,
    [1, "x"],
    true,
    day(0.75),
    null,
    null,
    null,
  ];
  assertSameSet(
    (await collect(cursor.documents())).map(({ value }) => value),
    values,
  );
});

test("sql() queries the view `result`, with bound parameters", async () => {
  const text = `select "m.site" as site, count(*) as rows, avg(n) as mean, date_trunc('month', min(t))::timestamp as month from result where t >= ? and _id < ? and "m.site" <> ? group by 1`;
  const table = await dump.find().sql(text, { params: [day(10), 6000n, "south'; drop table fetched; --"] });
  assert.ok(table instanceof Table);
  const expected = ["north", "south"].map((site) => {
    const rows = documents.slice(3000, 6000).filter(({ m }) => m.site === site);
    return { site, rows: rows.length, mean: rows.reduce((sum, { n }) => sum + n, 0) / rows.length, month: day(0) };
  });
  assertSameSet(toDocuments(table), expected);
});

test("sql() takes odd names, Any columns and empty results", async () => {
  const odd = await openDump([
    { 'a"; drop': 1, v: 1.5 },
    { 'a"; drop': 2, v: "x" },
  ]);
  const table = await odd.find().sql('select "a""; drop" as a, v.float_value as f from result order by 1');
  assert.deepEqual(
    [valuesOf(table, "a"), valuesOf(table, "f")],
    [
      [1n, 2n],
      [1.5, null],
    ],
  );
  const schema = new Schema({ fields: { n: Types.Int() } });
  assert.deepEqual(
    valuesOf(await (await openDump([])).find().sql("select count(n) as c from result", { schema }), "c"),
    [0n],
  );
});

test("a bad statement is an Xlr8Error, and DuckDB may open no file", async () => {
  await assert.rejects(dump.find().sql("select absent from result"), failsWith("SQL", /absent/));
  await assert.rejects(
    dump.find().sql("from read_csv(?)", { params: [writeFile("own.csv", "a\n1\n")] }),
    failsWith("SQL", /disabled/),
  );
});
