import type { DuckDbHome } from "./duckdb-api.js";
import { createTemporaryFolder } from "./temporary-folder.js";

export async function createDuckDbHome(): Promise<{ home: DuckDbHome; remove(): Promise<void> }> {
  const { path, remove } = await createTemporaryFolder();
  return { home: { folder: path }, remove };
}
