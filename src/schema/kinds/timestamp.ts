import * as arrow from "apache-arrow";
import { int64Reader } from "../cells.js";
import { TIME_UNITS, Types } from "../types.js";
import type { Kind, TypeOfKind } from "./kind.js";

const PER_SECOND = { s: 1n, ms: 1000n, us: 1_000_000n, ns: 1_000_000_000n };

export const timestamp: Kind<TypeOfKind<"timestamp">> = {
  bsonType: "date",
  width: 8,
  bsonBytes: 8,
  arrow: ({ unit, tz }) => new arrow.Timestamp(TIME_UNITS.indexOf(unit), tz),
  recognize: ({ type }) =>
    arrow.DataType.isTimestamp(type)
      ? { kind: "timestamp", unit: TIME_UNITS[type.unit] ?? "ms", tz: type.timezone ?? null }
      : undefined,
  reader({ unit }, data) {
    const numberAt = int64Reader(data);
    if (unit === "ms") return (row) => new Date(numberAt(row));
    const perSecond = PER_SECOND[unit];
    return (row) => new Date(Number((data.values[row] * 1000n) / perSecond));
  },
  // A finer unit may hold a finer time than a date's.
  sortsAsColumn: ({ unit }) => unit === "ms" || unit === "s",
  fromSpec: { timestamp: ({ unit, tz }) => Types.Timestamp(unit, tz) },
  source: ({ unit, tz }) => `Types.Timestamp("${unit}", ${JSON.stringify(tz)})`,
};
