/** Columns to an Arrow schema, and its fields back to paths. */

import * as arrow from "apache-arrow";
import { arrowField } from "./kinds/table.js";
import type { Column } from "./layout.js";
import { columnNames } from "./layout.js";

const PATH_KEY = "xlr8:path";

export function arrowSchema(columns: readonly Column[]): arrow.Schema {
  const names = columnNames(columns);
  const fields = columns.map(({ path, type }, index) => {
    const field = arrowField(names[index] ?? "", type);
    if (path.some((part) => part.includes(".")) || field.name !== path.join(".")) {
      field.metadata.set(PATH_KEY, JSON.stringify(path));
    }
    return field;
  });
  return new arrow.Schema(fields, new Map([["xlr8:version", "1"]]));
}

export function pathOfField(field: arrow.Field): string[] {
  const recorded = field.metadata.get(PATH_KEY);
  return recorded ? JSON.parse(recorded) : field.name.split(".");
}
