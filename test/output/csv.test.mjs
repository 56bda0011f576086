// The core's CSV against a plain writer over the driver's values.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { Binary, BSON, BSONRegExp, Decimal128, Double, Long, ObjectId, UUID } from "mongodb";
import { Schema, Types, toDocuments } from "xlr8-wasm";
import { documents, scalar } from "../support/arbitraries.mjs";
import { openDump, property, times } from "../support/helpers.mjs";

const quoted = (text) => `"${/^\s*[=+\-@＝＋－＠]|^[\t\r\n]/.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;

function withExactLongs(value) {
  if (value?._bsontype === "Long") return { $numberLong: String(value) };
  if (Array.isArray(value)) return value.map(withExactLongs);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, withExactLongs(child)]));
}

function cellOf(value) {
  if (value === null || value === undefined) return "";
  if (typeof value === "string") return quoted(value);
  if (typeof value !== "object" || ["Long", "Decimal128"].includes(value._bsontype)) return String(value);
  if (value instanceof Date) return value.toJSON() ?? "Invalid Date";
  if (value instanceof ObjectId || value instanceof UUID) return quoted(value.toString());
  return quoted(BSON.EJSON.stringify(withExactLongs(value)));
}

async function assertPlainCsv(rows, options) {
  const cursor = (await openDump(rows, options)).find();
  const table = await cursor.toArrow();
  const names = table.schema.fields.map(({ name }) => name);
  const values = toDocuments(table).map((row) =>
    names.map((name) => name.split(".").reduce((at, key) => at[key], row)),
  );
  const lines = [names, ...values].map((row) => `${row.map(cellOf).join(",") || '""'}\r\n`);
  const parts = [];
  for await (const part of cursor.toStream("csv")) parts.push(part);
  assert.equal(Buffer.concat(parts).toString(), lines.join(""));
  return parts;
}

const bytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const text = fc.string({
  unit: fc.constantFrom(...'a1,"\\=+-@＝＋－＠ \t\r\n\b\f\v\0\x1c\x7f\x85\xa0\u180e\u2028\ufeff😀'),
});
const long = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(2n ** 53n - 1n, 2n ** 53n + 2n));
const double = fc.oneof(
  fc.double(),
  // Some of these lie midway between two shortest forms.
  fc.tuple(fc.maxSafeInteger(), fc.nat(30)).map(([whole, power]) => whole / 2 ** power),
  fc.tuple(fc.integer(), fc.integer({ min: -16, max: 22 })).map(([digits, power]) => Number(`${digits}e${power}`)),
);
const second = fc.integer({ min: -1e9, max: 4e11 }).map((seconds) => new Date(seconds * 1000));
const date = fc.oneof(
  fc.date({ noInvalidDate: true }),
  second,
  fc.nat().map((time) => new Date(time * 999)),
);
const decimal = (digits) => fc.bigInt(-(10n ** digits), 10n ** digits).map((n) => Decimal128.fromString(`${n}E-2`));
const objectId = bytes(12).map((id) => new ObjectId(id));
const SCALARS = [
  [Types.String(), text],
  [Types.Bool(), fc.boolean()],
  [Types.Int(), long.map((value) => Long.fromBigInt(value))],
  [Types.Float(), double.map((value) => new Double(value))],
  [Types.Timestamp("ms"), date],
  [Types.Timestamp("s"), second],
  [Types.Timestamp("us"), second],
  [Types.ObjectId(), objectId],
  [Types.ObjectId({ as: "bytes" }), objectId],
  [Types.Decimal(38, 2), decimal(30n)],
  [Types.Decimal(38, 12), decimal(25n)],
  [Types.Uuid(), bytes(16).map((uuid) => new UUID(uuid))],
  [Types.Binary(), bytes(3).map((data) => new Binary(data))],
  [Types.Any(), fc.oneof(scalar, text, date)],
];

const orNull = (values) => fc.option(values, { freq: 8 });
const listOf = ([type, values]) => [Types.List(type), fc.array(orNull(values), { maxLength: 3 })];
const recordOf = (members) => [
  Object.fromEntries(members.map(([name, [type]]) => [name, type])),
  fc.record(Object.fromEntries(members.map(([name, [, values]]) => [name, orNull(values)])), { requiredKeys: [] }),
];
const membersOf = (names, column) =>
  fc.uniqueArray(fc.tuple(fc.constantFrom(...names), column), {
    selector: ([name]) => name,
    minLength: 1,
    maxLength: 3,
  });
const structOf = ([fields, values]) => [Types.Struct(fields), values];
const columnOf = (depth) =>
  fc.oneof(
    fc.constantFrom(...SCALARS),
    ...(depth === 0
      ? []
      : [
          columnOf(depth - 1).map(listOf),
          membersOf(["a", "b", 'q"\b', "$date", "7"], columnOf(depth - 1)).map((members) =>
            structOf(recordOf(members)),
          ),
        ]),
  );

test("every declared type is written as the driver's value is", () =>
  fc.assert(
    fc.asyncProperty(
      membersOf(["a", "b", "=c"], columnOf(2))
        .map(recordOf)
        .chain(([fields, row]) => fc.tuple(fc.constant(fields), fc.array(row, { minLength: 10, maxLength: 30 }))),
      ([fields, rows]) => assertPlainCsv(rows, { schema: new Schema({ fields }) }).then(() => true),
    ),
    property(400),
  ));

test("so is whatever inference makes of messy documents", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(documents("a", "b", "1"), { maxLength: 12 }),
      fc.constantFrom(undefined, "float", "string"),
      (rows, anyAs) => assertPlainCsv(rows, { anyAs }).then(() => true),
    ),
    property(200),
  ));

test("blocks that workers write come in order, with the cells that the core leaves out", async () => {
  const value = (index) => (index % 7 === 0 ? new BSONRegExp(`é${index}`) : `é${index}`);
  const rows = times(60_000, (_id) => ({ _id, value: value(_id) }));
  assert.ok((await assertPlainCsv(rows, { memoryLimitMb: 4, workers: 2 })).length > 10);
});

test("a block whose text is far larger than itself comes in parts", async () => {
  const schema = new Schema({ fields: { flags: Types.Struct({ ["long".repeat(250)]: Types.Bool() }) } });
  const parts = await assertPlainCsv(
    times(5000, () => ({ flags: {} })),
    { schema, memoryLimitMb: 4 },
  );
  assert.ok(Math.max(...parts.map(({ length }) => length)) < 256 << 10);
});
