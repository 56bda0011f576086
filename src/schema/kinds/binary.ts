import * as arrow from "apache-arrow";
import { makeBinary } from "../../bson/values.js";
import { bytesAt } from "../cells.js";
import { Types } from "../types.js";
import type { Kind, TypeOfKind } from "./kind.js";

const SUBTYPE_KEY = "xlr8:subtype";

export const binary: Kind<TypeOfKind<"binary">> = {
  bsonType: "binData",
  width: 4,
  bsonBytes: 64,
  arrow: () => new arrow.Binary(),
  metadata: ({ subtype }) => [SUBTYPE_KEY, String(subtype)],
  recognize: ({ type, metadata }) =>
    arrow.DataType.isBinary(type) ? { kind: "binary", subtype: Number(metadata.get(SUBTYPE_KEY) ?? 0) } : undefined,
  reader:
    ({ subtype }, data) =>
    (row) =>
      makeBinary(bytesAt(data, row).slice(), subtype),
  fromSpec: { binary: (spec) => Types.Binary(spec) },
  source: ({ subtype }) => `Types.Binary(${subtype ? `{ subtype: ${subtype} }` : ""})`,
};
