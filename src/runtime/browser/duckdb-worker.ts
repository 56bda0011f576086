/** The script of DuckDB's worker. */

import { BROWSER_RUNTIME, createDuckDB, VoidLogger } from "#duckdb-browser";
import { type Bindings, type DuckDbHome, duckDbApi } from "../duckdb-api.js";
import { serve } from "./threads.js";

type Instantiated = (instance: WebAssembly.Instance, module: WebAssembly.Module) => void;

async function start(home: DuckDbHome): Promise<Bindings> {
  const module = home.module as WebAssembly.Module;
  const given = { mainModule: "duckdb-eh.wasm" };
  const database = (await createDuckDB({ mvp: given, eh: given }, new VoidLogger(), BROWSER_RUNTIME)) as Bindings;
  // Its own loader would fetch and compile for each worker, and never settles if that fails.
  Object.assign(globalThis, { DUCKDB_RUNTIME: BROWSER_RUNTIME });
  Object.assign(database, {
    instantiateWasm(imports: WebAssembly.Imports, done: Instantiated) {
      WebAssembly.instantiate(module, imports).then((instance) => done(instance, module), reportError);
      return [];
    },
  });
  await database.instantiate();
  return database;
}

serve(duckDbApi({ start, config: () => ({}), spillFolder: () => "", hasSpilled: () => false }));
