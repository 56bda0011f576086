import fc from "fast-check";
import { Binary, BSONRegExp, BSONSymbol, Decimal128, Double, Long, MaxKey, MinKey, ObjectId, Timestamp } from "mongodb";

/** Few values, so that a filter's often equal or neighbour a document's. */
const scalar = fc.oneof(
  { arbitrary: fc.integer({ min: -1, max: 5 }), weight: 4 },
  { arbitrary: fc.constantFrom("", "a", "ab", "A", "é", "b\nab"), weight: 2 },
  { arbitrary: fc.constant(null), weight: 2 },
  fc.constantFrom(...[1, 2.5, -0, -1.5, 0.1, Number.NaN, Infinity, 2 ** 63].map((value) => new Double(value))),
  fc.constantFrom(
    ...["1.0", "2.5", "0.1", "NaN", "-Infinity", "1E+30"].map((text) => Decimal128.fromString(text)),
    Long.fromInt(3),
    Long.MAX_VALUE,
    Long.MIN_VALUE,
  ),
  fc.constantFrom(
    true,
    false,
    new Date(0),
    new Date(-1),
    new ObjectId("00000000000000000000000a"),
    new Timestamp({ t: 1, i: 1 }),
  ),
  fc.constantFrom(
    new MinKey(),
    new MaxKey(),
    new Binary(Buffer.from([5])),
    new Binary(Buffer.from([0, 1]), 128),
    new BSONSymbol("a"),
    new BSONRegExp("a", "i"),
  ),
);
const name = fc.constantFrom("a", "a", "b", "0");
const objectOf = (names, value, minLength = 0) =>
  fc
    .uniqueArray(fc.tuple(names, value), { selector: ([name]) => name, minLength, maxLength: 2 })
    .map((entries) => new Map(entries));
const nested = (depth) =>
  depth === 0
    ? scalar
    : fc.oneof(scalar, fc.array(nested(depth - 1), { maxLength: 3 }), objectOf(name, nested(depth - 1)));

export const matchable = fc.record({ a: nested(3), b: nested(2) }, { requiredKeys: [], noNullPrototype: true });
export const path = fc.constantFrom(
  "a",
  "a",
  "a",
  "b",
  "b",
  "a.a",
  "a.b",
  "a.0",
  "a.1",
  "b.a",
  "a.a.a",
  "a.0.a",
  "a.0.0",
  "a.a.0",
  "c",
);

const value = fc.oneof({ arbitrary: scalar, weight: 4 }, nested(1), nested(2));
const list = (item, minLength = 0) => fc.array(item, { minLength, maxLength: 3 });
const entry = (names, operand) => fc.tuple(fc.constantFrom(...names), operand);
const regex = fc
  .tuple(
    fc.constantFrom("a", "^a", "b$", "^.$", "\\w\\z", "(?<=a)b", "É", "b.a", "a b", "[[:upper:]]", "\\p{L}"),
    fc.constantFrom("", "i", "m", "s", "x"),
  )
  .map(([pattern, flags]) => new BSONRegExp(pattern, flags));
const type = fc.constantFrom(
  "number",
  "int",
  "long",
  "double",
  "decimal",
  "string",
  "null",
  "array",
  "object",
  "date",
  "minKey",
  8,
  -1,
  127,
);
const count = fc.nat(3);

const { filter, jsonSchema } = fc.letrec((tie) => {
  const shallow = (...choices) => fc.oneof({ maxDepth: 3, depthIdentifier: "filter" }, ...choices);
  return {
    operator: shallow(
      { arbitrary: entry(["$eq", "$ne", "$gt", "$gte", "$lt", "$lte"], value), weight: 5 },
      { arbitrary: entry(["$in", "$nin", "$all"], list(fc.oneof({ arbitrary: value, weight: 6 }, regex))), weight: 3 },
      entry(["$exists"], fc.constantFrom(true, false, 1, 0, null, "")),
      entry(["$type"], fc.oneof(type, list(type, 1))),
      entry(["$size"], fc.oneof(count, scalar)),
      entry(["$mod"], fc.tuple(fc.constantFrom(2, 3, -2, -1, 2.5, 0), fc.constantFrom(0, 1, -1, 1.5))),
      entry(["$regex", "$not"], regex),
      entry(
        ["$bitsAllSet", "$bitsAllClear", "$bitsAnySet", "$bitsAnyClear"],
        fc.oneof(fc.nat(7), list(fc.constantFrom(0, 1, 2, 8, 63, 200)), fc.constant(new Binary(Buffer.from([1, 1])))),
      ),
      { arbitrary: entry(["$not", "$elemMatch"], tie("operators")), weight: 3 },
      { arbitrary: entry(["$elemMatch"], tie("filter")), weight: 2 },
      entry(["$all"], list(fc.record({ $elemMatch: fc.oneof(tie("operators"), tie("filter")) }), 1)),
    ),
    operators: fc.array(tie("operator"), { minLength: 1, maxLength: 2 }).map((entries) => new Map(entries)),
    clause: shallow(
      { arbitrary: fc.tuple(path, fc.oneof(value, value, regex)), weight: 2 },
      { arbitrary: fc.tuple(path, tie("operators")), weight: 6 },
      entry(["$and", "$or", "$or", "$nor"], list(tie("filter"), 1)),
    ),
    filter: fc
      .oneof({ arbitrary: fc.tuple(tie("clause")), weight: 4 }, list(tie("clause")))
      .map((entries) => new Map(entries)),
    keyword: shallow(
      entry(["bsonType"], fc.constantFrom("object", "array", "number", "int", "string", ["null", "bool"])),
      entry(["type"], fc.constantFrom("object", "array", "number", "boolean", ["string", "null"], "integer")),
      entry(
        ["enum"],
        list(value, 1).map((values) => values.slice(0, 1)),
      ),
      entry(["minimum", "maximum"], fc.constantFrom(0, 1, 2.5)),
      entry(["multipleOf"], fc.constantFrom(2, 0.5, 0.1)),
      entry(["minLength", "maxLength", "minItems", "maxItems", "minProperties", "maxProperties"], count),
      entry(["pattern"], fc.constantFrom("^a", "b$")),
      entry(["uniqueItems", "additionalProperties", "additionalItems", "exclusiveMinimum"], fc.boolean()),
      entry(["required"], fc.constantFrom(["a"], ["a", "b"])),
      entry(["dependencies"], fc.record({ a: fc.oneof(fc.constant(["b"]), tie("jsonSchema")) })),
      {
        arbitrary: entry(
          ["properties", "properties", "patternProperties"],
          objectOf(fc.constantFrom("a", "b"), tie("jsonSchema"), 1),
        ),
        weight: 3,
      },
      entry(["not", "items", "additionalProperties", "additionalItems"], tie("jsonSchema")),
      entry(["allOf", "anyOf", "oneOf", "items"], list(tie("jsonSchema"), 1)),
    ),
    jsonSchema: list(tie("keyword"), 1).map((entries) => new Map(entries)),
  };
});

export const anyFilter = fc.oneof(
  { arbitrary: filter, weight: 8 },
  jsonSchema.map((a) => ({ $jsonSchema: { properties: { a } } })),
  jsonSchema.map(($jsonSchema) => ({ $jsonSchema })),
);
