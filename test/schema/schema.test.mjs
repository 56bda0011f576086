import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { Schema, Types } from "xlr8-wasm";
import { failsWith, times } from "../support/helpers.mjs";
import { sharedData } from "../support/tools.mjs";

const data = await sharedData();

test("a schema that cannot work says why", () => {
  const t = Types.Timestamp();
  const cases = [
    [() => new Schema({ timeField: "time", fields: { t } }), /"time" is not among.*"t"/],
    [() => new Schema({ timeField: "t", fields: { t: Types.String() } }), /not a date.*Types\.Timestamp/],
    [() => new Schema({ fields: { "a.b": t, a: Types.Int() } }), /"a\.b" lies under "a"/],
    [() => new Schema({ fields: { a: Types.Int } }), /Call it: Types\.Int\(\)/],
    [() => new Schema({ fields: { a: "string" } }), /"a" is not a type/],
    [() => new Schema({ fields: {} }), /at least one/],
    [() => new Schema(), /needs fields/],
    [() => new Schema({ fields: { "a\0": t } }), /character/],
    [() => new Schema({ fields: new Map(times(10_001, (index) => [`f${index}`, t])) }), /10000 columns/],
    [() => new Schema({ fields: { a: times(200, Number).reduce((item) => Types.List(item), t) } }), /200 levels/],
    [() => Types.Timestamp("days"), /time unit/],
    [() => Types.Timestamp("ms", "Mars/Olympus"), /time zone/],
    [() => Types.Decimal(39, 2), /precision/],
    [() => Types.Decimal(5, 6), /scale/],
    [() => Types.Struct({}), /Types\.Any/],
    [() => Schema.fromSpec({ version: 2, fields: [] }), /version 2/],
    [() => Schema.fromSpec({ fields: [{ name: "a", kind: "toString" }] }), /unknown kind "toString"/],
    [() => Schema.fromSpec({ fields: times(2, () => ({ name: "a", kind: "bool" })) }), /twice/],
  ];
  for (const [make, message] of cases) assert.throws(make, failsWith("INVALID_SCHEMA", message));
});

test("every type survives a spec file", () => {
  const schema = new Schema({
    timeField: "m.at",
    flatten: false,
    fields: {
      m: Types.Struct({
        at: Types.Timestamp("ns", null),
        parts: Types.List(Types.Struct({ id: Types.ObjectId({ as: "bytes" }) })),
      }),
      "a\\.b": Types.Decimal(9, 2),
      "c.d": Types.Binary({ subtype: 3 }),
      ...Object.fromEntries(
        ["String", "Bool", "Int", "Float", "DateTime", "ObjectId", "Uuid", "Any"].flatMap((name) => [
          [name, Types[name]()],
          [`${name}s`, Types.List(Types[name]())],
        ]),
      ),
    },
  });
  const spec = JSON.parse(JSON.stringify(schema.toSpec()));
  assert.deepEqual(Schema.fromSpec(spec), schema);
  const short = spec.fields.map(({ kind }) => kind).filter((kind) => kind.startsWith("list:"));
  assert.deepEqual(short, ["list:string", "list:bool", "list:int", "list:float", "list:datetime", "list:objectid"]);
});

test("Python XLR8's spec is read, and written back the same", data, () => {
  const spec = JSON.parse(readFileSync(`${data.path}/xlr8-cache/schema.json`, "utf8"));
  const schema = Schema.fromSpec(spec);
  assert.deepEqual(schema.toArrow().names, ["timestamp", "metadata.device_id", "samples", "value"]);
  assert.deepEqual(schema.toSpec(), spec);
});
