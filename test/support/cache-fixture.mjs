// What test/fixtures/cache-format-1 holds. The fixture is never made again: every later version must read it as it is.
import { fileURLToPath } from "node:url";
import { Decimal128, Long, ObjectId, UUID } from "mongodb";
import { Schema, Types } from "xlr8-wasm";
import { day, days } from "./helpers.mjs";

const site = new ObjectId("65a0000000000000000000ff");
const uuid = new UUID("73ffd264-44b3-4c69-90e8-e7d1dfc035d4");
const price = (text) => Decimal128.fromString(text);

const documents = [
  { _id: 1, t: day(0), site, m: { a: 1, tags: ["x", null] }, price: price("-86.25"), v: 1.5, uuid },
  { _id: 2, t: day(0.5), site, v: { deep: [/a/i] }, m: null, price: price("7") },
  { _id: 3, t: day(1), site, m: { a: 2.5, tags: [] }, v: Long.fromString("9007199254740993") },
];

export const FIXTURE = {
  dir: fileURLToPath(new URL("../fixtures/cache-format-1", import.meta.url)),
  // The address is part of the cache's key. A trusted cache never connects to it.
  uri: "mongodb://127.0.0.1:27991/fixture?serverSelectionTimeoutMS=100",
  documents,
  queries: [
    {
      filter: days(0, 2),
      options: {},
      expected: [
        documents[0],
        { ...documents[1], m: { a: null, tags: null }, price: price("7.00"), uuid: null },
        { ...documents[2], price: null, uuid: null },
      ].map(({ _id, t, site, m, price, v, uuid }) => ({ _id, t, site, m, price, v, uuid })),
    },
    {
      filter: { site, ...days(0, 2) },
      options: { schema: new Schema({ fields: { _id: Types.Int(), "m.a": Types.Float() } }) },
      expected: [1, null, 2.5].map((a, index) => ({ _id: index + 1, m: { a } })),
    },
  ],
};
