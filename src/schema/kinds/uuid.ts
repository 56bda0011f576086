import * as arrow from "apache-arrow";
import { BSON } from "../../runtime/bson.js";
import { fixedAt } from "../cells.js";
import { Types } from "../types.js";
import type { Kind } from "./kind.js";
import { TYPE_KEY } from "./kind.js";

const EXTENSION_KEY = "ARROW:extension:name";

export const uuid: Kind = {
  bsonType: "uuid",
  width: 16,
  bsonBytes: 8,
  arrow: () => new arrow.FixedSizeBinary(16),
  metadata: () => [EXTENSION_KEY, "arrow.uuid"],
  recognize({ type, metadata }) {
    const isMarked = metadata.get(TYPE_KEY) === "uuid" || metadata.get(EXTENSION_KEY) === "arrow.uuid";
    return arrow.DataType.isFixedSizeBinary(type) && isMarked ? { kind: "uuid" } : undefined;
  },
  reader: (_, data) => (row) => new BSON.UUID(fixedAt(data, row)),
  fromSpec: { uuid: Types.Uuid },
  source: () => "Types.Uuid()",
};
