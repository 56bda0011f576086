// Checksums, Object Lock and conditional writes, on a server that checks them.
import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { test as plainTest } from "node:test";
import { Binary } from "mongodb";
import { open, s3Store } from "xlr8-wasm";
import { assertSameSet, day, failsWith, openDump, succeed, times } from "../../support/helpers.mjs";
import { answer, useSeaweed, writesParquet } from "../../support/lake.mjs";

const s3 = await useSeaweed();
const test = (name, body) => plainTest(name, { skip: s3.skip }, body);
const MANIFEST = "_xlr8_manifest.json";
const tookOver = failsWith("EXPORT_FAILED", /Another export has taken over/);
const changes = ({ method }) => method !== "GET" && method !== "HEAD";
const completes = ({ method, url }) => method === "POST" && url.includes("uploadId");
const isConditional = ({ headers }) => "if-match" in headers || "if-none-match" in headers;

/** One row a day, but none for a null. The files all have one size, so a listing cannot tell them apart. */
const rowsOf = (...values) => values.flatMap((n, _id) => (n === null ? [] : { _id, t: day(_id), n }));
const [OLD, NEW] = [rowsOf(1, 1, 1), rowsOf(1, 2, null, 2)];
const large = () => times(6, (_id) => ({ _id, t: day(0), data: new Binary(randomBytes(1 << 20)) }));

async function exportTo(place, rows, way = s3) {
  const options = { partition: { every: "1d" }, compression: "none", s3: { ...way.options, partSizeMb: 5 } };
  return (await openDump(rows)).find().toParquet(place, options);
}

async function filled(rows, place = s3.newPrefix()) {
  await exportTo(place, rows);
  return place;
}

const keysIn = async (place) => (await s3Store(place).list("")).map(({ key }) => key);

async function assertHolds(place, rows, message) {
  const { chunks } = JSON.parse(new TextDecoder().decode(await s3Store(place).get(MANIFEST)));
  const named = chunks.flatMap(({ files }) => files.map(({ path }) => path));
  assertSameSet(
    (await keysIn(place)).filter((key) => key.endsWith(".parquet")),
    named,
    message,
  );
  assertSameSet(await (await open(place)).find().toArray(), rows, message);
}

/** Starts an export, and gives it once the first request that `isHeld` is on its way, or once it has ended. */
async function heldExport(place, rows, isHeld) {
  let [arrive, release, request] = [];
  const arrived = new Promise((resolve) => (arrive = resolve));
  const released = new Promise((resolve) => (release = resolve));
  const way = await s3.through((one) => {
    if (request || !isHeld(one)) return false;
    request = one;
    arrive();
    return released;
  });
  const ended = exportTo(place, rows, way);
  await Promise.race([arrived, ended]);
  const finish = () => {
    release(false);
    return ended;
  };
  return { request, finish };
}

/** Acts on the first try of each request that is `meant`. */
function firstTries(meant, act) {
  const seen = new Set();
  return s3.through((request, response) => {
    const name = request.method + request.url;
    return meant(request) && !seen.has(name) && seen.add(name) && act(request, response);
  });
}

test("a flipped byte in an object or a part is refused, and sent again", async () => {
  const flip = ({ body }) => {
    body[body.length - 40] ^= 1;
  };
  const isPut = ({ method }) => method === "PUT";
  const [prefix, way] = [s3.newPrefix(), await firstTries(isPut, flip)];
  for (const bytes of [randomBytes(100), randomBytes((5 << 20) + 100)]) {
    await s3Store(prefix, { ...way.options, partSizeMb: 5 }).put(String(bytes.length), bytes);
    assert.ok(bytes.equals(await s3Store(prefix).get(String(bytes.length))));
  }
  assert.equal(way.requests.filter(isPut).length, 6);
  const { headers, body } = way.requests.find(completes);
  assert.equal(headers["x-amz-content-sha256"], createHash("sha256").update(body).digest("hex"));

  const broken = await s3.through((request) => flip(request));
  await assert.rejects(
    s3Store(prefix, broken.options).put("never", randomBytes(100)),
    failsWith("RETRIES_EXHAUSTED", /BadDigest.*changed on the way/),
  );
  assert.equal(await s3Store(prefix).get("never"), undefined);
});

test("the checksum is right where the runtime has no MD5 of its own", async () => {
  const way = await s3.through();
  const script = `
    import crypto from "node:crypto";
    import { syncBuiltinESMExports } from "node:module";
    import { s3Store } from "xlr8-wasm";
    crypto.createHash = () => { throw new Error("unsupported"); };
    syncBuiltinESMExports();
    await s3Store("s3://lake/fips", ${JSON.stringify(way.options)}).put("a", crypto.randomBytes(3 << 20));`;
  await succeed(process.execPath, ["--input-type=module", "--eval", script]);
  const [{ headers, body }] = way.requests;
  assert.equal(headers["content-md5"], createHash("md5").update(body).digest("base64"));
});

test("a data set is written and updated in a bucket with a default Object Lock retention", async () => {
  await s3.request("locked", { method: "PUT", headers: { "x-amz-bucket-object-lock-enabled": "true" } });
  const rule = "<Rule><DefaultRetention><Mode>COMPLIANCE</Mode><Days>1</Days></DefaultRetention></Rule>";
  const body = `<ObjectLockConfiguration><ObjectLockEnabled>Enabled</ObjectLockEnabled>${rule}</ObjectLockConfiguration>`;
  assert.ok((await s3.request("locked?object-lock", { method: "PUT", body })).ok);
  // AWS demands the header there, and SeaweedFS does not.
  const way = await s3.through(
    ({ method, headers }, response) =>
      method === "PUT" && !headers["content-md5"] && answer(response, 400, "InvalidRequest"),
  );
  for (const rows of [OLD, large(), NEW]) {
    await exportTo("s3://locked/set", rows, way);
    await assertHolds("s3://locked/set", rows);
  }
  const { headers } = await s3.request(`locked/set/${MANIFEST}`, { method: "HEAD" });
  assert.equal(headers.get("x-amz-object-lock-mode"), "COMPLIANCE");
});

test("after a 307, each request is signed for the address that it goes to", async () => {
  const there = await s3.through();
  const here = await s3.through(({ url }, response) =>
    answer(response, 307, "TemporaryRedirect", { location: there.options.endpoint + url }),
  );
  const [place, rows] = [await filled(OLD), large()];
  await exportTo(place, rows, here);
  await assertHolds(place, rows);
  assert.equal(there.requests.length, here.requests.length);
});

test("whichever request of an export comes late, it does no harm to the export that took over", async () => {
  const held = [];
  for (let index = 0; ; index++) {
    let count = 0;
    const place = await filled(OLD);
    const { request, finish } = await heldExport(place, NEW, (one) => changes(one) && count++ === index);
    if (!request) break;
    const name = `${request.method} ${request.url}`;
    held.push(name);
    // These are the bytes that the late request expects to replace.
    await exportTo(place, OLD);
    if (index === 0) {
      // It had no claim yet, so it is simply the later one, and must not trust what it read before.
      await finish();
      await assertHolds(place, NEW, name);
      continue;
    }
    // Once its start is deleted, it had finished before the other began.
    if (held.slice(0, -1).some((one) => /^DELETE.*start/.test(one))) await finish();
    else await assert.rejects(finish(), tookOver, name);
    await assertHolds(place, OLD, name);
  }
  for (const kind of [/PUT.*01-02/, /PUT.*01-04/, /DELETE.*01-03/, /DELETE.*manifest/, /PUT.*manifest/])
    assert.match(held.join("\n"), kind);
});

test("a late upload in parts does not replace a file that was written again with the same bytes", async () => {
  const rows = large();
  const place = await filled(rows);
  const loser = await heldExport(place, large(), completes);
  await exportTo(place, rows);
  await assert.rejects(loser.finish(), tookOver);
  await assertHolds(place, rows);
});

test("a late write that lands before the winner's does not stop the winner", async () => {
  const place = await filled(OLD);
  const loser = await heldExport(place, NEW, writesParquet);
  const winner = await heldExport(place, rowsOf(1, 3, 1), writesParquet);
  await assert.rejects(loser.finish(), tookOver);
  await winner.finish();
  await assertHolds(place, rowsOf(1, 3, 1));
});

test("of two exports that start together, one fails having written nothing", async () => {
  const place = s3.newPrefix();
  const loser = await heldExport(place, NEW, changes);
  const winner = await heldExport(place, OLD, writesParquet);
  const before = await keysIn(place);
  await assert.rejects(loser.finish(), tookOver);
  assert.deepEqual(await keysIn(place), before);
  await winner.finish();
  await assertHolds(place, OLD);
  assert.equal((await keysIn(place)).length, 4);
});

test("an export plans again if files changed between its look at the data set and its claim", async () => {
  const place = await filled(OLD);
  const later = await heldExport(place, OLD, changes);
  await exportTo(place, rowsOf(1, 2, 1));
  assert.equal((await later.finish()).filesWritten, 1);
  await assertHolds(place, OLD);
});

test("a conditional change is made once if its reply is lost, and again after a 409", async () => {
  const losing = await firstTries(isConditional, async ({ pass }, response) => {
    (await pass()).resume();
    response.destroy();
    return true;
  });
  const conflicting = await firstTries(isConditional, (_, response) =>
    answer(response, 409, "ConditionalRequestConflict"),
  );
  for (const way of [losing, conflicting]) {
    const place = await filled(OLD);
    await exportTo(place, NEW, way);
    await assertHolds(place, NEW);
    assert.equal((await keysIn(place)).length, 4);
    assert.deepEqual([way.requests.filter(writesParquet).length, way.requests.filter(completes).length], [4, 0]);
  }
  const [place, rows] = [s3.newPrefix(), large()];
  await exportTo(place, rows, losing);
  await assert.rejects(exportTo(place, large(), conflicting), failsWith("IO", /wrote it at the same moment/));
  assert.equal((await exportTo(place, rows)).filesWritten, 1);
  await assertHolds(place, rows);
});

test("a service that refuses conditions is written to without them, with a warning", async (t) => {
  const warned = t.mock.method(process, "emitWarning", () => undefined);
  for (const [status, code] of [
    [501, "NotImplemented"],
    [400, "InvalidArgument"],
    [412, "PreconditionFailed"],
  ]) {
    const place = await filled(OLD);
    const way = await s3.through(
      (request, response) => changes(request) && isConditional(request) && answer(response, status, code),
    );
    warned.mock.resetCalls();
    await exportTo(place, NEW, way);
    await assertHolds(place, NEW);
    const kinds = warned.mock.calls.map((call) => /takes no conditional (\w+)/.exec(call.arguments[0])?.[1]);
    assert.deepEqual(kinds, ["writes", "deletes"]);
  }
});

test("a write is not tried again once its claim is lost", async () => {
  const place = await filled(OLD);
  const way = await firstTries(writesParquet, async (_, response) => {
    await exportTo(place, OLD);
    return answer(response, 503, "SlowDown");
  });
  await assert.rejects(exportTo(place, NEW, way), tookOver);
  assert.equal(way.requests.filter(writesParquet).length, 1);
});

test("an export needs no more than the right to list its own prefix", async () => {
  const way = await s3.through(async ({ method, pass }, response) => {
    if (method !== "HEAD") return false;
    const reply = (await pass()).resume();
    return reply.statusCode === 404 && answer(response, 403, "AccessDenied");
  });
  const place = s3.newPrefix();
  await exportTo(place, OLD, way);
  await assertHolds(place, OLD);
});
