/** The script of DuckDB's worker. */

import { createRequire } from "node:module";
import { join } from "node:path";
import { transfer } from "comlink";
import { serve } from "./threads.js";

/** The part of DuckDB-WASM's blocking interface that is used here. */
interface Bindings {
  instantiate(): Promise<unknown>;
  open(config: object): void;
  connect(): { useUnsafe<T>(use: (bindings: unknown, connection: number) => T): T };
  runQuery(connection: number, text: string): Uint8Array;
  createPrepared(connection: number, text: string): number;
  runPrepared(connection: number, statement: number, parameters: readonly unknown[]): Uint8Array;
  startPendingQuery(connection: number, text: string, stream: boolean): Uint8Array | null;
  pollPendingQuery(connection: number): Uint8Array | null;
  fetchQueryResults(connection: number): Uint8Array | null;
  insertArrowFromIPCStream(connection: number, ipc: Uint8Array, options: { name: string; create: boolean }): void;
}

const STREAM_BYTES = 1 << 20;

let database: Bindings;
let connection: number;
let streamHeader: Uint8Array;

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;
const moved = (bytes: Uint8Array): Uint8Array => transfer(bytes, [bytes.buffer as ArrayBuffer]);

const api = {
  async open(folder: string, memoryMb: number): Promise<void> {
    const require = createRequire(import.meta.url);
    const duckdb = require("@duckdb/duckdb-wasm/blocking");
    const bundle = (name: string) => ({ mainModule: require.resolve(`@duckdb/duckdb-wasm/dist/duckdb-${name}.wasm`) });
    database = await duckdb.createDuckDB(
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
    connection = database.connect().useUnsafe((_, id) => id);
    const settings = {
      autoinstall_known_extensions: false,
      autoload_known_extensions: false,
      memory_limit: literal(`${memoryMb}MiB`),
      temp_directory: literal(join(folder, "spill")),
      // No query may download an extension, or reach a file or a host.
      enable_external_access: false,
    };
    for (const [name, value] of Object.entries(settings)) database.runQuery(connection, `SET ${name} = ${value}`);
  },

  insert(name: string, ipc: Uint8Array, create: boolean): void {
    database.insertArrowFromIPCStream(connection, ipc, { name, create });
  },

  query(text: string, parameters: readonly unknown[]): Uint8Array {
    if (parameters.length === 0) return moved(database.runQuery(connection, text));
    return moved(database.runPrepared(connection, database.createPrepared(connection, text), parameters));
  },

  startStream(text: string): void {
    let header = database.startPendingQuery(connection, text, true);
    while (!header) header = database.pollPendingQuery(connection);
    streamHeader = header;
  },

  readStream(): Uint8Array {
    const parts = [streamHeader];
    for (let bytes = 0; bytes < STREAM_BYTES; ) {
      const batch = database.fetchQueryResults(connection);
      if (batch?.length === 0) break;
      if (batch) parts.push(batch);
      bytes += batch?.length ?? 0;
    }
    return moved(new Uint8Array(Buffer.concat(parts)));
  },
};

export type DuckDbApi = typeof api;

serve(api);
