import { Xlr8Error } from "../../errors.js";
import type { Document } from "../../schema/values.js";
import type { Source } from "../source.js";

export interface DataApiOptions {
  database?: string;
  collection?: string;
}

/** Gives the source for each `find()`'s options. */
export function openDataApi(_url: string, _options: DataApiOptions): (find: Document) => Source {
  throw new Xlr8Error("UNSUPPORTED", "open() does not read a Data API");
}
