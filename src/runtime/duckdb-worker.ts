/** The script of DuckDB's worker. */

import { createRequire } from "node:module";
import { join } from "node:path";
import { type Bindings, duckDbApi } from "./duckdb-api.js";
import { serve } from "./threads.js";

serve(
  duckDbApi(async ({ folder = "" }) => {
    const require = createRequire(import.meta.url);
    const duckdb = require("@duckdb/duckdb-wasm/blocking");
    const bundle = (name: string) => ({ mainModule: require.resolve(`@duckdb/duckdb-wasm/dist/duckdb-${name}.wasm`) });
    const database: Bindings = await duckdb.createDuckDB(
      { mvp: bundle("mvp"), eh: bundle("eh") },
      new duckdb.VoidLogger(),
      duckdb.NODE_RUNTIME,
    );
    await database.instantiate();
    // Without direct I/O it crashes as soon as it spills.
    database.open({
      path: join(folder, "data.duckdb"),
      accessMode: duckdb.DuckDBAccessMode.READ_WRITE,
      useDirectIO: true,
    });
    return [database, { temp_directory: join(folder, "spill") }];
  }),
);
