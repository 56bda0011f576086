import assert from "node:assert/strict";
import { test } from "node:test";
import { classify } from "xlr8-wasm";
import { day, days, failsWith } from "../support/helpers.mjs";

const mode = (filter, sort) => classify(filter, "t", sort).mode;
const spelt = (filter) =>
  classify(filter, "t").bounds?.map(({ from, fromInclusive, to, toInclusive }) => {
    const offset = (date) => (date ? date - day(0) : "");
    return `${fromInclusive ? "[" : "("}${offset(from)},${offset(to)}${toInclusive ? "]" : ")"}`;
  });
const at = (milliseconds) => day(0, milliseconds);

test("operators that look at one document are parallel", () => {
  const conditions = {
    ...Object.fromEntries(
      ["$eq", "$ne", "$gt", "$gte", "$lt", "$lte", "$exists", "$type", "$size"].map((name) => [name, 1]),
    ),
    ...Object.fromEntries(
      ["$in", "$nin", "$all", "$mod", "$bitsAllSet", "$bitsAllClear", "$bitsAnySet", "$bitsAnyClear"].map((name) => [
        name,
        [2, 1],
      ]),
    ),
    $regex: "a",
    $options: "i",
    $elemMatch: { $or: [{ x: { $gt: 1 } }] },
    $not: /a/,
  };
  assert.equal(
    mode({
      ...days(0, 1),
      a: conditions,
      $jsonSchema: { $weird: 1 },
      $comment: "x",
      $nor: [{ a: { $eq: { $where: 1 } } }],
    }),
    "parallel",
  );
  assert.equal(mode({}), "parallel");
  assert.equal(classify({ a: 1 }).mode, "parallel");
});

test("other operators are single at any depth, and the reason names them", () => {
  const geo = [
    "$near",
    "$nearSphere",
    "$geoWithin",
    "$geoIntersects",
    "$geometry",
    "$box",
    "$polygon",
    "$center",
    "$centerSphere",
    "$maxDistance",
    "$minDistance",
    "$uniqueDocs",
  ];
  const cases = [
    ...["$expr", "$where", "$text", "$search", "$vectorSearch", "$novel"].map((name) => [name, { [name]: {} }]),
    ...[...geo, "$novel"].flatMap((name) =>
      [{ [name]: 1 }, { $not: { [name]: 1 } }, { $elemMatch: { b: { [name]: 1 } } }].map((a) => [name, { a }]),
    ),
  ];
  for (const [name, filter] of cases) {
    const answer = classify({ $or: [{ $and: [filter] }, { b: 1 }] }, "t");
    assert.equal(answer.mode, "single", name);
    assert.ok(answer.reason.startsWith(`${name} `), answer.reason);
  }
  assert.equal(mode({}, { $natural: -1 }), "single");
});

test("malformed filters and impossible bounds are rejected", () => {
  const malformed = [
    { $or: [] },
    { $and: {} },
    { $nor: [1] },
    { a: { $in: 1 } },
    { $gt: 1 },
    { a: { $not: 5 } },
    { a: { $or: [{}] } },
    "text",
    null,
  ];
  const impossible = [
    days(2, 1),
    days(1, 1),
    { t: { $gt: at(1), $lt: at(2) } },
    { $and: [days(0, 1), days(1, 2)] },
    { t: { $in: [] } },
  ];
  for (const filter of [...malformed, ...impossible]) assert.equal(mode(filter), "reject", JSON.stringify(filter));
  assert.equal(mode({ t: { $gte: at(1), $lte: at(1) } }), "parallel");
});

test("bounds keep milliseconds and inclusiveness", () => {
  assert.deepEqual(spelt({ t: { $gt: at(1), $lte: at(999) } }), ["(1,999]"]);
  assert.deepEqual(spelt({ t: { $gte: at(1), $lt: at(999) } }), ["[1,999)"]);
  assert.deepEqual(spelt({ t: { $lt: at(5) } }), ["(,5)"]);
  assert.deepEqual(spelt(new Map([["t", at(5)]])), ["[5,5]"]);
});

test("$and intersects, $or and $in unite, $nor and $not take away", () => {
  assert.deepEqual(spelt({ $and: [{ t: { $gte: at(1), $lt: at(50) } }, { t: { $gte: at(10) } }] }), ["[10,50)"]);
  assert.deepEqual(
    spelt({
      $or: [{ t: { $gte: at(80) } }, { t: { $gte: at(1), $lt: at(20) } }, { t: { $gte: at(10), $lt: at(30) }, a: 1 }],
    }),
    ["[1,30)", "[80,)"],
  );
  assert.deepEqual(spelt({ t: { $in: [at(9), at(3), at(9)] } }), ["[3,3]", "[9,9]"]);
  assert.deepEqual(spelt({ t: { $gte: at(0) }, $nor: [{ t: { $gte: at(10) } }] }), ["[0,10)"]);
  assert.deepEqual(spelt({ t: { $gte: at(0), $not: { $gt: at(10) } } }), ["[0,10]"]);
  assert.deepEqual(spelt({ t: { $gte: at(0) }, $nor: [{ t: { $gte: at(10) }, a: 1 }] }), ["[0,)"]);
});

test("there are no bounds where the time field need not be a date", () => {
  const filters = [
    { t: { $gte: "2024-01-01" } },
    { $or: [days(0, 1), { a: 1 }] },
    { t: { $in: [at(1), null] } },
    { t: { $not: { $gt: at(1) } } },
    { t: { $gt: new Date(Number.NaN) } },
  ];
  for (const filter of filters) assert.deepEqual([mode(filter), spelt(filter)], ["parallel", undefined]);
});

test("a filter that contains itself is refused", () => {
  const filter = {};
  filter.$and = [filter];
  assert.throws(() => classify(filter, "t"), failsWith("LIMIT_EXCEEDED", /200 levels/));
});
