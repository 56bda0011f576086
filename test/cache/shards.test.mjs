// The cache's shards come from our own encoder, so another reader must agree with ours about them.
import assert from "node:assert/strict";
import { tableToIPC } from "apache-arrow";
import { Binary, Decimal128, Double, Long, ObjectId, UUID } from "mongodb";
import { accelerate, Schema, Types } from "xlr8-wasm";
import { day, filesIn, newFolder, succeed, times, writeFile } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";
import { pythonReaders } from "../support/tools.mjs";

const { test, fill } = await useServer();
const python = await pythonReaders();

const COMPARE = `
import sys, pyarrow as pa, pyarrow.parquet as pq
expected = pa.ipc.open_stream(sys.argv[1]).read_all()
shard = pq.read_table(sys.argv[2])
differing = [name for name in expected.column_names if shard[name].to_pylist() != expected[name].to_pylist()]
group = pq.ParquetFile(sys.argv[2]).metadata.row_group(0)
print(differing, sorted({name for place in range(group.num_columns) for name in group.column(place).encodings}))`;

const hex = (number, digits) =>
  BigInt.asUintN(4 * digits, BigInt(number) * 0x9e3779b97f4a7c15n)
    .toString(16)
    .padStart(digits, "0");
const decimal = (n) => Decimal128.fromString(`${(n % 2 ? -1 : 1) * n}E-2`);
const KINDS = {
  int: [Types.Int(), (n) => Long.fromBigInt(BigInt.asIntN(64, BigInt(`0x${hex(n, 16)}`)))],
  float: [Types.Float(), (n) => new Double(n / 7)],
  text: [Types.String(), (n) => "é".repeat(n % 20) + n],
  flag: [Types.Bool(), (n) => n % 3 === 0],
  date: [Types.Timestamp(), (n) => day(n % 2 ? -n : n)],
  id: [Types.ObjectId({ as: "bytes" }), (n) => new ObjectId(hex(n, 24))],
  uuid: [Types.Uuid(), (n) => new UUID(hex(n, 32))],
  bytes: [Types.Binary(), (n) => new Binary(Buffer.from(hex(n, 6), "hex"))],
  decimal32: [Types.Decimal(9, 2), decimal],
  decimal64: [Types.Decimal(18, 2), decimal],
  decimal128: [Types.Decimal(30, 2), decimal],
  any: [Types.Any(), (n) => [n, `${n}`, null, true, [n]][n % 5]],
  lists: [
    Types.List(Types.Struct({ inner: Types.List(Types.Int()), never: Types.Int() })),
    (n) =>
      times(
        n % 4,
        (item) => [null, { inner: null }, { inner: times(n % 3, (last) => (last ? null : n)) }][(n + item) % 3],
      ),
  ],
};
/** Which value a row has, if any. */
const PATTERNS = {
  unique: (row) => row,
  constant: () => 5,
  few: (row) => row % 300,
  runs: (row) => (row % 100 < 3 ? row : row >> 6),
  sparse: (row) => (row % 41 < 20 && row % 7 ? undefined : row % 9),
  absent: () => undefined,
};

test("pyarrow reads every type from a shard, in every encoding, and so does a cache hit", python, async () => {
  const columns = Object.entries(KINDS).flatMap(([kind, [type, make]]) =>
    Object.entries(PATTERNS).map(([pattern, pick]) => [
      `${kind}_${pattern}`,
      type,
      (row) => (pick(row) === undefined ? null : make(pick(row))),
    ]),
  );
  const schema = new Schema({ fields: { _id: Types.ObjectId(), ...Object.fromEntries(columns) } });
  for (const rows of [1, 1003]) {
    const documents = times(rows, (row) =>
      Object.fromEntries(columns.map(([name, , valueAt]) => [name, valueAt(row)])),
    );
    const dir = newFolder();
    const cursor = accelerate(await fill(documents), { schema, cache: { dir, freshness: "counts" }, workers: 0 }).find(
      {},
      { hint: { $natural: 1 } },
    );
    const cold = await cursor.toArrow();
    const [shard, ...others] = filesIn(dir, ".parquet");
    assert.deepEqual(others, []);
    const report = await succeed(python.path, ["-c", COMPARE, writeFile("cold.arrows", tableToIPC(cold)), shard]);
    assert.match(
      report,
      rows === 1 ? /^\[\] / : /^\[\] .*DELTA_BINARY_PACKED.*DELTA_BYTE_ARRAY.*PLAIN.*RLE_DICTIONARY/,
    );
    assert.deepEqual((await cursor.toArrow()).toArray().map(String), cold.toArray().map(String));
    assert.equal(cursor.stats.cachedRows, rows);
  }
});
