// documents() has a decoder of its own, which must give what the driver's gives.
import assert from "node:assert/strict";
import { test } from "node:test";
import { inspect } from "node:util";
import fc from "fast-check";
import { BSON } from "mongodb";
import { Decoder } from "../../build/bson/decoder.js";
import { deserialize } from "../../build/bson/values.js";
import { documents } from "../support/arbitraries.mjs";
import { collect, openDump, property, times } from "../support/helpers.mjs";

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
