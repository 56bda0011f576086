// Throttling and redirects, with a stand-in for `fetch` and a clock that jumps. No request leaves the process.
import assert from "node:assert/strict";
import { test } from "node:test";
import { s3Store } from "xlr8-wasm";
import { failsWith, openDump, readings } from "../../support/helpers.mjs";

const KEYS = { accessKeyId: "AKIALOOPBACKONLY", secretAccessKey: "secret", sessionToken: "token-of-the-session" };
const LOCAL = { ...KEYS, endpoint: "https://store.test", region: "us-east-1" };
const AWS = { ...KEYS, region: "us-east-1" };
const MINUTE = 60_000;
for (const name of ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"]) delete process.env[name];

const refusal = (status, code, headers) => new Response(`<Error><Code>${code}</Code></Error>`, { status, headers });
const redirect = (location, headers) =>
  refusal(307, "TemporaryRedirect", { ...(location && { location }), ...headers });
const found = () => new Response("there");

/** Has `reply(request, index)` answer every request, and lists them with their times. */
function serve({ mock }, reply) {
  mock.restoreAll();
  const [requests, start, wait] = [[], Date.now(), setTimeout];
  let elapsed = 0;
  mock.method(Date, "now", () => start + elapsed);
  mock.method(globalThis, "setTimeout", (act, ms = 0) => {
    // The longer ones are limits on silence.
    if (ms >= MINUTE) return wait(act, ms);
    const due = elapsed + ms;
    return wait(() => {
      elapsed = Math.max(elapsed, due);
      act();
    });
  });
  mock.method(globalThis, "fetch", async (url, { method, headers }) => {
    requests.push({ url, method, headers: new Headers(headers), at: elapsed });
    return reply(requests.at(-1), requests.length - 1);
  });
  return requests;
}

test("nine minutes of SlowDown are outlasted with few requests, and more than ten are not", async (t) => {
  const requests = serve(t, ({ at }) => (at < 9 * MINUTE ? refusal(503, "SlowDown") : found()));
  assert.equal((await s3Store("s3://lake", LOCAL).get("a")).length, 5);
  assert.ok(requests.length < 120, String(requests.length));

  const endless = serve(t, ({ method, url }) =>
    method === "POST" && url.endsWith("uploads=")
      ? new Response("<Result><UploadId>1</UploadId></Result>")
      : refusal(503, "SlowDown"),
  );
  await assert.rejects(
    s3Store("s3://lake", { ...LOCAL, partSizeMb: 5 }).put("a", new Uint8Array(6 << 20)),
    failsWith("RETRIES_EXHAUSTED", /for 10 minutes it failed \d+ times.*503: SlowDown/),
  );
  assert.equal(endless.filter(({ method }) => method === "DELETE").length, 7);
});

test("Retry-After is honoured, in seconds or as a date by the server's clock, unless it is too long", async (t) => {
  const dated = { date: "Mon, 01 Jan 2001 00:00:00 GMT", "retry-after": "Mon, 01 Jan 2001 00:00:40 GMT" };
  const replies = [refusal(503, "SlowDown", { "retry-after": "30" }), refusal(429, "Busy", dated), found()];
  const requests = serve(t, (_, index) => replies[index]);
  await s3Store("s3://lake", LOCAL).get("a");
  assert.deepEqual(
    requests.map(({ at }) => at),
    [0, 30_000, 70_000],
  );

  const once = serve(t, () => refusal(503, "SlowDown", { "retry-after": "3600" }));
  await assert.rejects(s3Store("s3://lake", LOCAL).get("a"), failsWith("RETRIES_EXHAUSTED", /pause of 3600 seconds/));
  assert.equal(once.length, 1);
});

test("a pause that was asked for holds back other requests, and an abort ends it", async (t) => {
  const [dump, abort] = [await openDump(readings(4)), new AbortController()];
  const fetched = t.mock.method(globalThis, "fetch", async () => refusal(503, "SlowDown", { "retry-after": "500" }));
  const [wait, pauses] = [setTimeout, []];
  let paused;
  const nextPause = () => new Promise((resolve) => (paused = resolve));
  // A long pause never ends by itself here.
  t.mock.method(globalThis, "setTimeout", (act, ms) => (ms > 400_000 ? void paused(pauses.push(ms)) : wait(act, ms)));

  const exported = dump.find().toParquet("s3://lake/one.parquet", { s3: LOCAL, signal: abort.signal });
  await nextPause();
  abort.abort();
  await assert.rejects(exported, failsWith("ABORTED"));

  const store = s3Store("s3://lake", LOCAL);
  for (const key of ["a", "b"]) {
    const pausing = nextPause();
    store.get(key);
    await pausing;
  }
  assert.deepEqual([pauses.length, fetched.mock.callCount()], [3, 2]);
});

test("a 307 to another of AWS's hosts is signed for its region, and holds for one request", async (t) => {
  for (const [location, headers, region] of [
    ["https://lake.s3.eu-west-2.amazonaws.com/a%20%C3%A9", {}, "eu-west-2"],
    ["https://lake.s3-us-gov-west-1.amazonaws.com/a%20%c3%a9", {}, "us-gov-west-1"],
    ["https://s3.dualstack.sa-east-1.amazonaws.com/lake/a%20%C3%A9", {}, "sa-east-1"],
    ["https://lake.s3-facility.amazonaws.com/a%20%C3%A9?rk=1", { "x-amz-bucket-region": "ap-south-1" }, "ap-south-1"],
  ]) {
    const requests = serve(t, (_, index) => (index === 0 ? redirect(location, headers) : found()));
    const store = s3Store("s3://lake", AWS);
    await store.put("a é", new Uint8Array(1));
    await store.get("a é");
    const home = "https://lake.s3.us-east-1.amazonaws.com/a%20%C3%A9";
    assert.deepEqual(
      requests.map(({ method, url, headers }) => [method, url, headers.get("authorization").split("/")[2]]),
      [
        ["PUT", home, "us-east-1"],
        ["PUT", location, region],
        ["GET", home, "us-east-1"],
      ],
    );
  }
});

test("a 307 is not followed out of the service, out of HTTPS, to another request, or for ever", async (t) => {
  for (const [options, location, why] of [
    [LOCAL, "https://other.test/lake/a", /other\.test, which is not this service/],
    [LOCAL, "https://store.test.other.test/lake/a", /not this service/],
    [LOCAL, "https://me:hunter2@store.test/lake/a", /to https:\/\/store\.test, which is not this service/],
    [LOCAL, "https://lake.s3.us-east-1.amazonaws.com/a", /not this service/],
    [LOCAL, "http://store.test/lake/a", /not HTTPS/],
    [LOCAL, "/lake/b", /another object/],
    [LOCAL, "/pond/a", /another object/],
    [LOCAL, "/pond/lake/a", /another object/],
    [LOCAL, undefined, /no valid Location/],
    [AWS, "https://s3-mine.us-east-1.elb.amazonaws.com/lake/a", /not this service/],
    [AWS, "https://pond.s3.us-east-1.amazonaws.com/lake/a", /not this service/],
    [AWS, "https://lake.s3.cn-north-1.amazonaws.com.cn/a", /not this service/],
  ]) {
    const requests = serve(t, () => redirect(location));
    await assert.rejects(s3Store("s3://lake", options).delete("a"), failsWith("IO", why));
    assert.equal(requests.length, 1);
  }
  serve(t, () => redirect("/lake"));
  await assert.rejects(s3Store("s3://lake", LOCAL).list("in/"), failsWith("IO", /another object or query/));
  serve(t, ({ url }) => redirect(url));
  await assert.rejects(s3Store("s3://lake", LOCAL).get("a"), failsWith("RETRIES_EXHAUSTED", /307, after 5 redirects/));
});
