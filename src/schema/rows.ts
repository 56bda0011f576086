/** Arrow columns back to objects in the driver's types, from the fields' metadata alone. */

import type { Data, RecordBatch, Table } from "apache-arrow";
import type { Document } from "../bson/values.js";
import { Xlr8Error } from "../errors.js";
import { pathOfField } from "./arrow.js";
import { objectReader } from "./cells.js";
import { columnReader, typeOfField } from "./kinds/table.js";

export function batchReader(batch: RecordBatch): (row: number) => Document {
  return objectReader(
    batch.schema.fields.map((field, index) => {
      const type = typeOfField(field);
      if (!type)
        throw new Xlr8Error("UNSUPPORTED", `Column "${field.name}" has the type ${field.type}, which is none of ours`);
      return [pathOfField(field), columnReader(type, batch.data.children[index] as Data)];
    }),
  );
}

/** The rows of a table that this library wrote, as nested objects in the driver's types. */
export function toDocuments(rows: Table | RecordBatch): Document[] {
  return ("batches" in rows ? rows.batches : [rows]).flatMap((batch) => {
    if (batch.numRows === 0) return [];
    const read = batchReader(batch);
    return Array.from({ length: batch.numRows }, (_, row) => read(row));
  });
}
