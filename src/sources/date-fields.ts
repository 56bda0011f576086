import { type Document, isDate, isDocument } from "../bson/values.js";

export function dateFieldsOf(document: Document): string[] {
  return Object.entries(document).flatMap(([name, value]) => {
    if (name.includes(".")) return [];
    if (isDate(value)) return [name];
    return isDocument(value) ? dateFieldsOf(value).map((inner) => `${name}.${inner}`) : [];
  });
}
