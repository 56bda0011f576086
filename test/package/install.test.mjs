// The package as users install it, outside the checkout.
import assert from "node:assert/strict";
import { appendFileSync, cpSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { idsOf, newFolder, ROOT, readings, readOutside, run, succeed } from "../support/helpers.mjs";
import { useServer } from "../support/server.mjs";

const { test, fill, uri } = await useServer();
const collection = await fill?.(readings(100), { t: 1 });

// Otherwise npm asks the registry again about each of some hundred packages that it has.
process.env.npm_config_prefer_offline = "true";

const MAIN_JOB = `
import { MongoClient } from "mongodb";
import { accelerate, Schema, Types } from "xlr8-wasm";
const client = new MongoClient("${uri}");
const schema = new Schema({ timeField: "t", fields: { t: Types.Timestamp(), n: Types.Int() } });
const cursor = accelerate(client.db("test").collection("${collection?.collectionName}"), { schema, workers: 1 }).find({ t: { $gte: new Date(0) } });
try {
  console.log((await cursor.toArrow()).numRows, (await cursor.sql("select count(*) as c from result")).get(0).c);
} finally {
  await client.close();
}`;

const TYPED = `
import type { Table } from "apache-arrow";
import type { Collection, Decimal128, ObjectId } from "mongodb";
import { accelerate, open, Schema, Types } from "xlr8-wasm";
declare const collection: Collection<{ n: number }>;
const parts = Types.List(Types.Struct({ price: Types.Decimal(9, 2) }));
const schema = new Schema({ fields: { t: Types.Timestamp(), "m.id": Types.ObjectId(), "m.deep.ok": Types.Bool(), parts } });
const fast = accelerate(collection, { schema });
export const table: Table = await fast.find({ n: 1 }).sort({ t: 1 }).project({ t: 1 }).limit(5).toArrow();
export const theirs: number[] = (await fast.find().toArray()).map((document) => document.n);
await fast.insertOne({ n: 1 });
for await (const row of fast.find().documents()) {
  const typed: [Date | null, ObjectId | null, boolean | null, Decimal128 | null | undefined] = [row.t, row.m.id, row.m.deep.ok, row.parts?.[0]?.price];
  // @ts-expect-error a date is no string
  const wrong: string = row.t;
  // @ts-expect-error the schema has no such field
  console.log(row.absent, typed, wrong);
}
for await (const row of (await open("dump.bson")).find().documents()) console.log(row.anything);
`;

/** The working tree as a repository of its own, with no dependencies and nothing built. */
async function freshCheckout() {
  const folder = newFolder();
  const files = (await succeed("git", ["ls-files", "--cached", "--others", "--exclude-standard"])).trim().split("\n");
  for (const file of files.filter((name) => existsSync(join(ROOT, name)))) cpSync(join(ROOT, file), join(folder, file));
  const git = (...parameters) =>
    succeed("git", ["-c", "user.name=test", "-c", "user.email=test@example.com", ...parameters], { cwd: folder });
  await git("init", "--quiet");
  await git("add", ".");
  await git("commit", "--quiet", "--message", "Snapshot");
  return folder;
}

async function installAndRun(specifier) {
  const cwd = newFolder();
  writeFileSync(join(cwd, "package.json"), '{"type": "module", "private": true}');
  writeFileSync(join(cwd, "main.js"), MAIN_JOB);
  await succeed("npm", ["install", "--no-audit", "--no-fund", specifier], { cwd });
  assert.equal(await succeed(process.execPath, ["main.js"], { cwd }), "100 100n\n");
  await succeed(
    join(cwd, "node_modules/.bin/xlr8"),
    ["export", `${uri}test`, "-c", collection.collectionName, "-o", "out.parquet"],
    { cwd },
  );
  assert.equal(idsOf(readOutside(join(cwd, "out.parquet"))).length, 100);
  return cwd;
}

test("npm start works on a fresh clone, and its packed tarball runs the main job and has working types", async () => {
  const checkout = await freshCheckout();
  assert.match(
    await succeed("npm", ["start"], { cwd: checkout }),
    /pump-0[\s\S]*200,000 rows in \d+ ms[\s\S]*readings\.parquet, [\d.]+ MiB/,
  );
  const tarball = (await succeed("npm", ["pack", "--silent"], { cwd: checkout })).trim();
  const cwd = await installAndRun(join(checkout, tarball));

  writeFileSync(join(cwd, "typed.ts"), TYPED);
  const options = [
    "--noEmit",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2023",
    "--skipLibCheck",
    "--typeRoots",
    join(ROOT, "node_modules/@types"),
    "--types",
    "node",
  ];
  await succeed(process.execPath, [join(ROOT, "node_modules/typescript/bin/tsc"), ...options, "typed.ts"], { cwd });

  const wasm = join(cwd, "node_modules/xlr8-wasm/dist/xlr8_core_bg.wasm");
  assert.doesNotMatch(readFileSync(wasm, "latin1"), /\/(root|home|Users)\/|index\.crates/);
  rmSync(wasm);
  assert.ok((await run(process.execPath, ["main.js"], { cwd })).stderr.includes(wasm));

  // A build is skipped only while nothing has changed.
  appendFileSync(join(checkout, "src/index.ts"), "export const wrong: number = '';\n");
  assert.match((await run("npm", ["run", "build"], { cwd: checkout })).stderr, /TS2322/);
});

test("installed from a git URL, it runs the main job", async () => {
  await installAndRun(`git+${pathToFileURL(await freshCheckout())}`);
});
