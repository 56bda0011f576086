// The proxy's time limit. Its timers run on a clock that the tests move, so nothing rests on the machine's speed.
import assert from "node:assert/strict";
import { afterEach, beforeEach, mock } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { createProxy } from "xlr8-wasm/proxy";
import { idsOf, times } from "../support/helpers.mjs";
import { API_KEY } from "../support/proxy.mjs";
import { eventually, useServer } from "../support/server.mjs";

const FOR_EVER_MS = 3_600_000;
// By default the server itself ends a function after a minute.
const flags = ["--setParameter", `internalQueryJavaScriptFnTimeoutMillis=${FOR_EVER_MS}`];
const { test, db, admin, client, fill, watched, metrics } = await useServer({ flags });
/** No other timer is of this length. */
const LIMIT_MS = 211;
const PATIENCE = 600;
const ROWS = 12;

let [now, timers, proxies, errors] = [0, new Set(), [], []];
beforeEach(() => {
  const real = { setTimeout, clearTimeout };
  mock.method(globalThis, "setTimeout", (act, ms, ...rest) => {
    if (ms !== LIMIT_MS) return real.setTimeout(act, ms, ...rest);
    const timer = { act, due: now + ms };
    timers.add(timer);
    return timer;
  });
  mock.method(globalThis, "clearTimeout", (timer) => timers.delete(timer) || real.clearTimeout(timer));
});
afterEach(async () => {
  await Promise.all(proxies.map((proxy) => proxy.close(0)));
  mock.restoreAll();
  [timers, proxies, errors] = [new Set(), [], []];
});

function advance(ms) {
  now += ms;
  for (const timer of [...timers]) if (timer.due <= now && timers.delete(timer)) timer.act();
}

/** A view on which the server spends `costOf(_id)` milliseconds for each row. */
async function slowView(costOf) {
  const { collectionName } = await fill(times(ROWS, (_id) => ({ _id, cost: costOf(_id) })));
  const body = "function (cost) { sleep(cost); return true; }";
  const pipeline = [{ $match: { $expr: { $function: { body, args: ["$cost"], lang: "js" } } } }];
  return db.createCollection(`${collectionName}-slow`, { viewOn: collectionName, pipeline });
}

function mount(options) {
  const own = errors;
  const log = ({ error }) => own.push(error);
  proxies.push(createProxy({ client, apiKey: API_KEY, allow: ["test.*"], timeoutMs: LIMIT_MS, log, ...options }));
  return (action, body) => {
    const init = { method: "POST", headers: { apiKey: API_KEY }, body, duplex: "half" };
    return proxies.at(-1).fetch(new Request(`http://127.0.0.1/action/${action}`, init));
  };
}

function post(action, { collectionName }, fields = {}, options = {}) {
  const query = { database: "test", collection: collectionName, ...(action === "aggregate" && { pipeline: [] }) };
  return mount(options)(action, JSON.stringify({ ...query, batchSize: 1, ...fields }));
}

const operations = (comment) =>
  admin.aggregate([{ $currentOp: {} }, { $match: { "command.comment": comment } }]).toArray();
const openCursors = async () => Number((await metrics()).cursor.open.total);
const wasCut = (comment) =>
  eventually(
    async () =>
      assert.deepEqual([errors, await operations(comment), await openCursors()], [["TimeLimitExceeded"], [], 0]),
    PATIENCE,
  );

for (const action of ["find", "aggregate"]) {
  test(`${action}: a result arrives whole though the server, and the reader, take several limits in all`, async () => {
    const reader = (await post(action, await slowView(() => 60))).body.getReader();
    const parts = [];
    for (;;) {
      advance(LIMIT_MS - 1);
      const reading = reader.read();
      const waitsForServer = await Promise.race([reading.then(() => false), nextTurn(true)]);
      if (waitsForServer) advance(LIMIT_MS - 1);
      const { done, value } = await reading;
      if (done) break;
      parts.push(value);
    }
    assert.deepEqual(idsOf(JSON.parse(Buffer.concat(parts)).documents), times(ROWS, Number));
    await eventually(() => assert.deepEqual(errors, [null]));
  });

  test(`${action}: work past the limit on the first batch is killed on the server`, async () => {
    const comment = `first of ${action}`;
    const reply = post(action, await slowView(() => FOR_EVER_MS), { comment });
    await eventually(async () => assert.notDeepEqual(await operations(comment), []), PATIENCE);
    advance(LIMIT_MS);
    assert.equal((await reply).status, 504);
    await wasCut(comment);
  });

  test(`${action}: work past the limit on a later batch is killed on the server`, async () => {
    const comment = `later of ${action}`;
    const response = await post(action, await slowView((_id) => (_id === ROWS - 1 ? FOR_EVER_MS : 0)), { comment });
    const cut = assert.rejects(response.text(), { code: "TimeLimitExceeded" });
    const isStuck = ({ op, secs_running }) => op === "getmore" && secs_running >= 1;
    await eventually(async () => assert.ok((await operations(comment)).some(isStuck)), PATIENCE);
    advance(LIMIT_MS);
    await cut;
    await wasCut(comment);
  });

  test(`${action}: a reader that goes silent is cut off, and its cursor closed`, async () => {
    const reader = (await post(action, await slowView(() => 0), { comment: "silent" })).body.getReader();
    for (let part = 0; part < 3; part++) await reader.read();
    assert.equal(await openCursors(), 1);
    advance(LIMIT_MS);
    await assert.rejects(reader.closed, { code: "TimeLimitExceeded" });
    await wasCut("silent");
  });

  test(`${action}: the caller's own maxTimeMS is passed on, and no other`, async () => {
    const { collection, sent } = watched(await fill([{ _id: 0 }]));
    for (const maxTimeMS of [undefined, 0, 50_000, 2 ** 40])
      await (await post(action, collection, { maxTimeMS }, { client: collection.db.client })).json();
    assert.deepEqual(
      sent(action).map(({ maxTimeMS }) => maxTimeMS),
      [undefined, undefined, 50_000, 2 ** 31 - 1],
    );
  });
}

test("a body that stalls is cut off", async () => {
  const reply = mount()("find", new ReadableStream());
  await eventually(() => assert.equal(timers.size, 1), PATIENCE);
  advance(LIMIT_MS);
  assert.equal((await reply).status, 504);
});
