/** The script of DuckDB's worker. */

import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { type Bindings, type DuckDbHome, duckDbApi } from "./duckdb-api.js";
import { serve } from "./threads.js";

const require = createRequire(import.meta.url);
const library = () => require("@duckdb/duckdb-wasm/blocking");

async function start(): Promise<Bindings> {
  const { createDuckDB, VoidLogger, NODE_RUNTIME } = library();
  const bundle = (name: string) => ({ mainModule: require.resolve(`@duckdb/duckdb-wasm/dist/duckdb-${name}.wasm`) });
  const database: Bindings = await createDuckDB(
    { mvp: bundle("mvp"), eh: bundle("eh") },
    new VoidLogger(),
    NODE_RUNTIME,
  );
  await database.instantiate();
  return database;
}

function config(folder?: string): object {
  const file = folder && { path: join(folder, "data.duckdb"), accessMode: library().DuckDBAccessMode.READ_WRITE };
  // Without direct I/O it crashes as soon as it spills.
  return { ...file, useDirectIO: true };
}

const spillFolder = ({ folder = "" }: DuckDbHome): string => join(folder, "spill");

serve(duckDbApi({ start, config, spillFolder, hasSpilled: (home) => existsSync(spillFolder(home)) }));
