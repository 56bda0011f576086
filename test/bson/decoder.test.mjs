// documents() has a decoder of its own, which must give what the driver's gives.
import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import { BSON } from "mongodb";
import { Schema, Types } from "xlr8-wasm";
import { Decoder } from "../../build/bson/decoder.js";
import { deserialize } from "../../build/bson/values.js";
import { documents } from "../support/arbitraries.mjs";
import { collect, failsWith, openDump, property, times } from "../support/helpers.mjs";

const NAMES = ["a", "ab", "b", "", "0", "é", "\uFEFFa", "\uFFFD", "__proto__", "$ref", "$id", "long".repeat(9)];

function outcomeOf(decode) {
  try {
    const value = decode();
    // As bytes, the order of the fields counts too.
    return { value, bytes: BSON.serialize(value) };
  } catch (error) {
    return { error: error.message };
  }
}

function assertDecodedAlike(encoded) {
  const decoder = new Decoder(new Uint8Array(Buffer.concat(encoded)));
  let start = 0;
  for (const bytes of encoded) {
    const expected = outcomeOf(() => deserialize(new Uint8Array(bytes)));
    const actual = outcomeOf(() => decoder.decode(start, start + bytes.length));
    // An invalid date equals no other.
    if (!inspect(expected.value, { depth: null }).includes("Invalid Date")) assert.deepEqual(actual, expected);
    else assert.deepEqual(actual.bytes, expected.bytes);
    start += bytes.length;
  }
}

const encodedDocuments = (...names) => fc.array(documents(...names).map((document) => BSON.serialize(document)));

test("any run of documents is decoded as the driver decodes each", () => {
  fc.assert(fc.property(encodedDocuments(...NAMES), assertDecodedAlike), property(1000));
});

test("a document with an altered byte gives the driver's value or the driver's error", () => {
  const altered = (encoded, place, byte) => {
    for (const bytes of encoded) bytes[place % bytes.length] = byte;
    assertDecodedAlike(encoded);
  };
  const byte = fc.oneof(fc.nat(20), fc.nat(255));
  fc.assert(fc.property(encodedDocuments("a", "ab", "é"), fc.nat(), byte, altered), property(2000));
});

test("documents() gives references, deep nesting, and more texts than are remembered", async () => {
  const deep = times(150, () => 0).reduce((inner) => ({ inner }), {});
  const given = [
    { to: new BSON.DBRef("c", 1) },
    deep,
    ...times(20_000, (index) => ({ [`n${index % 9}`]: `t${index}` })),
  ];
  const expected = given.map((document) => BSON.deserialize(BSON.serialize(document)));
  assert.deepEqual(await collect((await openDump(given)).find().documents()), expected);
});

test("declared decimals, ids, integers and dates come back as they went in", async () => {
  const digits = fc.oneof(fc.bigInt(-(10n ** 33n), 10n ** 33n), fc.bigInt(-(2n ** 54n), 2n ** 54n), fc.bigInt(-9n, 9n));
  const document = fc.record(
    {
      price: digits.map((integer) => BSON.Decimal128.fromString(`${integer}E-3`)),
      id: fc.uint8Array({ minLength: 12, maxLength: 12 }).map((bytes) => new BSON.ObjectId(bytes)),
      count: fc.oneof(
        fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
        fc.bigInt(2n ** 53n - 2n, 2n ** 53n + 2n),
        fc.bigInt(-9n, 9n),
      ),
      at: fc.date({ noInvalidDate: true }),
    },
    { noNullPrototype: true },
  );
  const given = fc.sample(document, property(2000));
  const fields = { price: Types.Decimal(38, 3), id: Types.ObjectId(), count: Types.Int(), at: Types.Timestamp() };
  const cursor = (await openDump(given, { schema: new Schema({ fields }) })).find();
  assert.deepEqual(
    await collect(cursor.documents()),
    given.map((one) => BSON.deserialize(BSON.serialize(one))),
  );
});

test("documents() is a generator: calls that overlap are answered in order, and it stays ended", async () => {
  const cursor = (await openDump(times(5000, (n) => ({ n })))).find();
  const all = cursor.documents();
  const steps = [await all.next(), ...(await Promise.all(times(5000, () => all.next())))];
  assert.deepEqual(
    steps.map(({ value }) => value?.n),
    [...times(5000, Number), undefined],
  );

  const left = cursor.documents();
  await left.next();
  const ended = { value: undefined, done: true };
  assert.deepEqual([...(await Promise.all([left.return(), left.next()])), await left.next()], [ended, ended, ended]);

  const abort = new AbortController();
  const aborted = cursor.documents({ signal: abort.signal });
  await aborted.next();
  abort.abort();
  await assert.rejects(aborted.next(), failsWith("ABORTED"));
  assert.deepEqual(await aborted.next(), ended);
});
