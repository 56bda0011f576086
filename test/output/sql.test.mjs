// sql() gives DuckDB only the columns that a statement reads, and uses its worker again.
import assert from "node:assert/strict";
import { test } from "node:test";
import { tableToIPC } from "apache-arrow";
import { Decimal128, ObjectId, UUID } from "mongodb";
import { open, Schema, Types } from "xlr8-wasm";
import { day, failsWith, newPath, openDump, readings, runScript, valuesOf, writeDump } from "../support/helpers.mjs";

const documents = readings(300, 10, (index) => ({
  N: index % 3,
  id: new ObjectId(index.toString(16).padStart(24, "0")),
  m: { site: index % 2 ? "north" : "south", 'a "b"': index / 4 },
  any: index % 5 ? index : "text",
  items: [{ sku: `s${index % 4}`, at: day(index) }],
  price: Decimal128.fromString(`${index}.25`),
  uuid: new UUID(index.toString(16).padStart(32, "0")),
  flag: index % 4 ? index % 8 > 3 : null,
}));
const inferred = await openDump(documents);
const parquetPath = newPath("rows.parquet");
await inferred.find().toParquet(parquetPath);
const parquet = await open(parquetPath);

const STATEMENTS = [
  ["select count(*) from result"],
  ["select 1"],
  ["from result order by _id"],
  ["select n, N_1 from result order by _id"],
  ['select "M.SITE", sum("m.a ""b""") from result where t >= ? group by all order by all', day(3)],
  ["select _id from result where n > ? and price > ? order by 1", 2.5, 100],
  ["select * exclude (t, items) replace (n + 1 as n) from result order by _id limit 5"],
  ["select max(columns('^m\\.')) from result"],
  ["select #2, #3 from result order by #1"],
  ["select b from result r(a, b) order by a"],
  ["select r from result r order by _id limit 2"],
  ["select count(*) from (select distinct * from result)"],
  ["select count(*) from result natural join result b"],
  ["select count(*) from (from result except from result where flag)"],
  ["select n from (from result union all from result) order by 1"],
  ["select n from (from result union from result) order by 1"],
  ["select n from (from result union all by name select 9 as n) order by 1"],
  ["with a as (from result) select x.n from a x join a y on x._id = y.n order by 1"],
  ["with a as materialized (from result) select sum(n) from a"],
  ["with recursive r as (from result where _id = 0 union all from r where n > 0) select n from r"],
  ["select _id from result a where exists (from result b where b.n = a._id and b.flag) order by 1"],
  ["select (select max(price) from result b where b.n = a.n) from result a order by _id"],
  ["select a.n from result a asof join result b on a.t >= b.t order by a._id"],
  ["select a.n from result a positional join result b"],
  ["select n from (from result order by t desc limit 3)"],
  ["select n from (select distinct on (flag) * from result order by flag, _id)"],
  ["select n from result qualify row_number() over (partition by flag order by t) = 1 order by _id"],
  ["select unnest(items, recursive := true), uuid, id from result order by _id"],
  ['select "any".string_value from result order by _id'],
  ["select count(*) from result using sample 10 rows"],
  ["select sum(n) from query_table('result')"],
  ["pivot (select n, flag from result) on flag using sum(n)"],
  ["unpivot (select _id, n from result) on n order by all"],
  ["describe result"],
  ["select column_name, min, max from (summarize result)"],
  ["select column_name, data_type from information_schema.columns where table_name = 'result'"],
  ["create table own as from result"],
];

for (const [name, source] of Object.entries({ "inferred columns": inferred, "a Parquet file": parquet })) {
  test(`a statement on ${name} has the answer that it has on all of them`, async () => {
    for (const [text, ...params] of STATEMENTS) {
      // What reads the catalog, or is one of several statements, is given every column.
      const onAll = params.length
        ? `with own as materialized (${text}) from own where exists (from duckdb_tables())`
        : `reset default_order; ${text}`;
      const [actual, expected] = [
        await source.find().sql(text, { params }),
        await source.find().sql(onAll, { params }),
      ];
      assert.ok(expected.numRows > 0, text);
      assert.deepEqual(tableToIPC(actual), tableToIPC(expected), text);
    }
  });
}

test("a declared column is decoded only if the statement reads it, and still filters and sorts", async () => {
  const schema = new Schema({ fields: { _id: Types.Int(), n: Types.Int(), t: Types.Timestamp(), any: Types.Int() } });
  const cursor = (await openDump(documents, { schema })).find({ n: 3 }).sort({ t: -1 });
  const expected = documents.filter(({ n }) => n === 3).map(({ _id }) => BigInt(_id));
  assert.deepEqual(valuesOf(await cursor.sql("select _id from result"), "_id"), expected.reverse());
  await assert.rejects(cursor.sql('select "any" from result'), failsWith("TYPE_MISMATCH"));
});

async function workersStartedBy(action) {
  let started = 0;
  const count = () => started++;
  process.on("worker", count);
  try {
    await action();
  } finally {
    process.off("worker", count);
  }
  return started;
}

const ask = async (text, options) => String((await inferred.find().sql(text, options)).getChildAt(0).get(0));

test("the next call has the same worker, and nothing of the call before", async () => {
  const state = `select [
    (select count(*) from duckdb_tables()), (select count(*) from duckdb_databases()), (select count(*) from duckdb_variables()),
    (select count(*) from duckdb_functions() where not internal), (select count(*) from duckdb_prepared_statements()),
    (select count(*) from result), (select hash(list((name, value) order by name)) from duckdb_settings() where name <> 'temp_directory' and name not like 'allowed%')
  ]::text`;
  const before = await ask(state);
  const changes = `create table own as from result; create temp table brief (a int); create macro twice(a) as 2 * a; attach ':memory:' as other;
    set variable v = 1; set global default_order = 'desc'; prepare p as select 1; set lock_configuration = true; begin; delete from own`;
  const started = await workersStartedBy(async () => {
    await ask(changes);
    assert.equal(await ask(state), before);
    await assert.rejects(ask(`${changes}; select absent`), failsWith("SQL", /absent/));
    assert.equal(await ask(state), before);
    await assert.rejects(ask("from read_text(?)", { params: [parquetPath] }), failsWith("SQL", /disabled/));
    assert.equal(await ask("select current_setting('memory_limit')", { memoryLimitMb: 600 }), "300.0 MiB");
  });
  assert.equal(started, 0);
});

test("calls at the same time each see their own rows", async () => {
  const count = async (n) => (await inferred.find({ _id: { $lt: n } }).sql("select count(*) c from result")).get(0).c;
  assert.deepEqual(await Promise.all([count(1), count(2)]), [1n, 2n]);
});

test("a call after one that was aborted, or that spilled, is answered", async () => {
  const endless = ask("select sum(hash(range)) from range(1e15::bigint)", { signal: AbortSignal.timeout(300) });
  await assert.rejects(endless, failsWith("ABORTED"));
  const spills =
    "create table own as select hash(range) a, hash(-range) b from range(12000000); select count(a + 0.5 + b) from own";
  assert.equal(await ask(spills, { memoryLimitMb: 64 }), "12000000");
  assert.equal(await workersStartedBy(async () => assert.equal(await ask("select count(*) from result"), "300")), 1);
});

test("the waiting worker does not keep the process alive", async () => {
  const output = await runScript(
    `import { open } from "xlr8-wasm";
    let stopped = false;
    process.on("worker", (worker) => worker.on("exit", () => (stopped = true)));
    await (await open(${JSON.stringify(writeDump(documents))})).find().sql("select 1");
    process.on("beforeExit", () => console.log(stopped));`,
  );
  assert.equal(output, "false\n");
});
