import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { tableFromIPC } from "apache-arrow";
import { BSON, Decimal128, Double, Long } from "mongodb";
import { Schema, toDocuments } from "xlr8-wasm";
import {
  CLI,
  day,
  days,
  filesIn,
  idsOf,
  newFolder,
  newPath,
  readings,
  readOutside,
  run,
  runScript,
  succeed,
  writeDump,
  writeFile,
} from "../support/helpers.mjs";
import { eventually, useServer } from "../support/server.mjs";
import { pythonReaders } from "../support/tools.mjs";

const { test, fill, uri } = await useServer();
const python = await pythonReaders();

const documents = readings(1000, 10, (index) => ({ m: { site: `s${index % 2}` }, v: index % 10 ? index : "off" }));
const dump = writeDump(documents);
const main = await fill?.(documents, { t: 1 });
const server = [uri, "--database", "test", "--collection", main?.collectionName];
const range = ["--filter", BSON.EJSON.stringify(days(2, 5))];
const xlr8 = (parameters, options) => succeed(process.execPath, [CLI, ...parameters], { cwd: newFolder(), ...options });

test("export writes Parquet from a server, and the cache is listed and cleared", async () => {
  const cwd = newFolder();
  const parameters = [
    CLI,
    "export",
    ...server,
    ...range,
    "--sort",
    '{"_id": -1}',
    "-o",
    "out.parquet",
    "--freshness",
    "counts",
  ];
  assert.match(
    (await run(process.execPath, parameters, { cwd })).stderr,
    /^300 rows to out\.parquet \(.*\) in [\d.]+ s\n$/,
  );
  assert.match((await run(process.execPath, parameters, { cwd })).stderr, /300 from the cache/);
  assert.deepEqual(toDocuments(readOutside(`${cwd}/out.parquet`)), documents.slice(200, 500).reverse());
  assert.match(
    await xlr8(["cache", "ls"], { cwd }),
    new RegExp(`${main.namespace} +1 +300 +5 .*2024-01-03T.* to 2024-01-06T`),
  );
  assert.match(await xlr8(["cache", "clear"], { cwd }), /Removed 1 entries, 1 files, 300 rows/);
  assert.equal(JSON.parse(await xlr8(["cache", "ls", "--json"], { cwd })).files, 0);
});

test("export picks the format by extension or flag, and writes to standard output", async () => {
  const readers = {
    arrow: (bytes) => toDocuments(tableFromIPC(bytes)),
    arrows: (bytes) => toDocuments(tableFromIPC(bytes)),
    parquet: (bytes) => toDocuments(readOutside(writeFile("piped.parquet", bytes))),
    jsonl: (bytes) =>
      String(bytes)
        .trim()
        .split("\n")
        .map((line) => BSON.EJSON.parse(line)),
  };
  for (const [format, read] of Object.entries(readers)) {
    const path = newPath(`out.${format}`);
    await xlr8(["export", dump, "-o", path]);
    assert.deepEqual(read(readFileSync(path)), documents);
    assert.deepEqual(
      read(await xlr8(["export", dump, "--format", format, "-o", "-"], { encoding: "buffer" })),
      documents,
    );
  }
  assert.equal(
    await succeed("sh", [
      "-c",
      '"$0" "$1" export "$2" | head -c 8',
      process.execPath,
      CLI,
      writeDump(readings(30_000)),
    ]),
    '{"_id":0',
  );
});

test("JSON Lines keeps the kind and every digit of each number", async () => {
  const numbers = {
    d: new Double(1968),
    l: Long.fromString("9007199254740993"),
    p: Decimal128.fromString("0.10"),
    t: day(0, 5),
    early: new Date(-1),
  };
  const expected =
    '{"d":1968.0,"l":{"$numberLong":"9007199254740993"},"p":{"$numberDecimal":"0.10"},"t":{"$date":"2024-01-01T00:00:00.005Z"},"early":{"$date":{"$numberLong":"-1"}}}\n';
  assert.equal(await xlr8(["export", writeDump([numbers])]), expected);
});

test("text in a CSV stays text in a spreadsheet, and numbers stay numbers", async () => {
  const values = [
    "=1+1",
    "+1",
    "-1",
    "@SUM(A1)",
    "\t=x",
    " =x",
    'a,"b"\nc',
    "",
    -1,
    null,
    [Long.fromString("9007199254740993")],
    day(0),
  ];
  const csv = await xlr8([
    "export",
    writeDump(values.map((value) => ({ "=name": value, n: -2.5 }))),
    "--format",
    "csv",
  ]);
  const cells = [
    `"'=1+1"`,
    `"'+1"`,
    `"'-1"`,
    `"'@SUM(A1)"`,
    `"'\t=x"`,
    `"' =x"`,
    '"a,""b""\nc"',
    '""',
    "-1",
    "",
    '"[{""$numberLong"":""9007199254740993""}]"',
    "2024-01-01T00:00:00.000Z",
  ];
  assert.equal(csv, `"'=name","n"\r\n${cells.map((cell) => `${cell},-2.5\r\n`).join("")}`);
});

test("--every and --by write partitions", async () => {
  const folder = newPath("set");
  await xlr8([
    "export",
    dump,
    "--start",
    "2024-01-02",
    "--end",
    "2024-01-04",
    "--every",
    "1d",
    "--by",
    "m.site",
    "-o",
    folder,
  ]);
  const folders = filesIn(folder, ".parquet").map((path) => path.slice(folder.length).replace(/[^/]*$/, ""));
  assert.deepEqual(
    folders,
    ["02/m.site=s0/", "02/m.site=s1/", "03/m.site=s0/", "03/m.site=s1/"].map((end) => `/window=2024-01-${end}`),
  );
});

test("schema prints a spec and TypeScript that both work, with counts", async () => {
  const text = await xlr8(["schema", dump]);
  const spec = JSON.parse(text);
  assert.deepEqual(
    [spec.time_field, spec.fields.at(-1).count, spec.fields.at(-1).types],
    ["t", 1000, { int: 900, string: 100 }],
  );
  const typeScript = await xlr8(["schema", dump, "--format", "ts"]);
  assert.match(typeScript, /v: Types\.Any\(\), \/\/ 100%: int 900, string 100/);
  assert.deepEqual(
    JSON.parse(await runScript(`${typeScript}; console.log(JSON.stringify(schema.toSpec()))`)).fields,
    Schema.fromSpec(spec).toSpec().fields,
  );

  const savedAs = [
    text,
    `\uFEFF${text.replaceAll("\n", "\r\n")}`,
    Buffer.from(`\uFEFF${text}`, "utf16le"),
    Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  ];
  for (const content of savedAs) {
    const arrow = await xlr8(
      ["export", dump, "--schema", writeFile("schema.json", content), "--format", "arrow", "--limit", "2"],
      { encoding: "buffer" },
    );
    assert.deepEqual(idsOf(tableFromIPC(arrow)), [0, 1]);
  }
});

test("plan shows mode, reason, brackets, chunks and rows", async () => {
  const text = await xlr8(["plan", ...server, ...range, "--chunk", "1d"]);
  for (const line of [
    /^Mode +parallel/m,
    /^Reason +Each/m,
    /^Brackets +2024-01-03T/m,
    /^Estimated rows +about 300/m,
    /^Chunks +3\./m,
  ])
    assert.match(text, line);
  assert.equal(JSON.parse(await xlr8(["plan", ...server, "--filter", '{"$where": "true"}', "--json"])).mode, "single");
});

test("sql binds parameters", async () => {
  const statement =
    'select "m.site" as site, sum(_id) as total, min(t) as first from result where _id < ? group by 1 order by 1 limit 1';
  assert.equal(
    await xlr8(["sql", dump, statement, "--param", "4", "--format", "jsonl"]),
    '{"site":"s0","total":2,"first":"2024-01-01T00:00:00.000Z"}\n',
  );
});

test("a failure is one line that names the cause, with no password", async () => {
  const cases = [
    [["export", "absent.bson", "-o", "x.parquet"], /absent\.bson/],
    [["export", dump, "-o", "x.xlsx"], /--format/],
    [["export", dump, "--filter", "{oops"], /--filter/],
    [["export", dump, "--start", "01/02/2024"], /2024-01-31/],
    [["export", dump, "--end", "2023-02-29T00:00:00Z"], /no 2023-02-29/],
    [["export", dump, "--schema", writeFile("bad.json", "{")], /bad\.json is not a schema file/],
    [["export", dump, "--every", "1d"], /-o/],
    [["export", uri.replace("//", "//me:hunter2@"), "-d", "test", "-c", "c", "--no-cache"], /Authentication failed/],
  ];
  for (const [parameters, message] of cases) {
    const { status, stderr } = await run(process.execPath, [CLI, ...parameters], { cwd: newFolder() });
    assert.deepEqual([status, stderr.trim().split("\n").length, stderr.includes("hunter2")], [1, 1, false], stderr);
    assert.match(stderr, message);
  }
});

test("Ctrl-C leaves no half-written file", async () => {
  const cwd = newFolder();
  const child = spawn(
    process.execPath,
    [CLI, "export", ...server, "--filter", '{"$where": "sleep(50) || true"}', "-o", "out.parquet"],
    { cwd, stdio: "ignore" },
  );
  await eventually(() => assert.equal(filesIn(cwd).length, 1));
  child.kill("SIGINT");
  assert.deepEqual([(await once(child, "exit"))[0], filesIn(cwd)], [130, []]);
});

test("a terminal gets a progress bar", python, async () => {
  const inTerminal = [
    "-c",
    "import pty, sys; pty.spawn(sys.argv[1:])",
    process.execPath,
    CLI,
    "export",
    dump,
    "-o",
    newPath("out.parquet"),
  ];
  assert.match(await succeed(python.path, inTerminal), /█+ 100% +1,000 rows/);
});
