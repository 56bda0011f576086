import fc from "fast-check";
import {
  Binary,
  BSONRegExp,
  BSONSymbol,
  Code,
  Decimal128,
  Double,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  Timestamp,
  UUID,
} from "mongodb";

const bytes = (minLength, maxLength = minLength) => fc.uint8Array({ minLength, maxLength });
const text = fc.oneof(
  fc.string({ unit: "binary", maxLength: 6 }),
  fc.constantFrom("", "a", "ab", "a\0", "\uFEFFx", "\uFFFD", "\uFF5E", "😀"),
);
const decimal = fc
  .tuple(fc.bigInt(-(10n ** 12n), 10n ** 12n), fc.integer({ min: -8, max: 3 }))
  .map(([digits, power]) => `${digits}E${power}`);
const EDGE_DECIMALS = [
  "NaN",
  "-Infinity",
  "Infinity",
  "-0.00",
  "0",
  "0.1",
  "1E+60",
  "1E+400",
  "-1E-400",
  "9007199254740993",
  "9007199254740992.5",
  "1.0",
];
const EDGE_LONGS = [2n ** 53n, 2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 63n - 1n, -(2n ** 63n), 1n];

export const number = fc.oneof(
  fc.integer({ min: -3, max: 3 }),
  fc
    .oneof(fc.double(), fc.constantFrom(0.1, 1, -0, 2 ** 53, 2 ** 63, -(2 ** 63), Number.NaN, Infinity))
    .map((value) => new Double(value)),
  fc
    .oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.constantFrom(...EDGE_LONGS))
    .map((value) => Long.fromBigInt(value)),
  fc.oneof(decimal, fc.constantFrom(...EDGE_DECIMALS)).map((value) => Decimal128.fromString(value)),
);

export const scalar = fc.oneof(
  { arbitrary: number, weight: 5 },
  { arbitrary: text, weight: 3 },
  fc.constant(null),
  fc.boolean(),
  fc.date({ noInvalidDate: true }),
  bytes(12).map((id) => new ObjectId(id)),
  fc.oneof(
    bytes(16).map((uuid) => new UUID(uuid)),
    fc.tuple(bytes(0, 3), fc.constantFrom(0, 1, 2, 3, 128)).map(([data, subtype]) => new Binary(data, subtype)),
    fc
      .tuple(fc.constantFrom("a", "^b/", "(?i)x"), fc.constantFrom("", "i", "msx"))
      .map(([pattern, flags]) => new BSONRegExp(pattern, flags)),
    fc.tuple(fc.nat(), fc.nat(3)).map(([t, i]) => new Timestamp({ t: t + 1, i })),
    fc.constantFrom(new MinKey(), new MaxKey(), new Code("f()"), new Code("g", { x: 1 }), new BSONSymbol("a")),
  ),
);

const objectOf = (names, value) =>
  fc.uniqueArray(fc.tuple(names, value), { selector: ([name]) => name, maxLength: 4 }).map(Object.fromEntries);

/** Documents that draw on few names, so that the same field turns up with different types. */
export function documents(...names) {
  const name = fc.constantFrom(...names);
  const nested = (depth) =>
    depth === 0
      ? scalar
      : fc.oneof(
          { arbitrary: scalar, weight: 2 },
          fc.array(nested(depth - 1), { maxLength: 3 }),
          objectOf(name, nested(depth - 1)),
        );
  return objectOf(name, nested(3));
}
