/** What DuckDB's worker does, in any runtime. */

import { transfer } from "comlink";
import { joinBytes } from "../util/io.js";
import { asSql, surviveAsJson } from "./duckdb-parameters.js";

/** The part of DuckDB-WASM's blocking interface that is used here. */
export interface Bindings {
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

/** What DuckDB is started with: a folder to spill to where there is a disk, and its compiled module where there is not. */
export interface DuckDbHome {
  folder?: string;
  module?: WebAssembly.Module;
}

/** What differs between runtimes. */
export interface DuckDbHost {
  start(home: DuckDbHome): Promise<Bindings>;
  /** What a database is opened with. Without a folder its tables are in memory, until they spill. */
  config(folder?: string): object;
  /** Empty where there is no disk. */
  spillFolder(home: DuckDbHome): string;
  hasSpilled(home: DuckDbHome): boolean;
}

const STREAM_BYTES = 1 << 20;

const EXPLAIN = "EXPLAIN (FORMAT JSON) ";

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;
const moved = (bytes: Uint8Array): Uint8Array => transfer(bytes, [bytes.buffer as ArrayBuffer]);

export function duckDbApi(host: DuckDbHost) {
  let database: Bindings;
  let connection: number;
  let streamHeader: Uint8Array;

  function withParameters(text: string, parameters: readonly unknown[], prefix = ""): Uint8Array {
    // This comes first, since it refuses all but one sound statement.
    const statement = database.createPrepared(connection, text);
    if (!surviveAsJson(parameters) && prepareInSql(text))
      return database.runQuery(connection, `${prefix}EXECUTE given(${parameters.map(asSql).join(", ")})`);
    const prefixed = prefix ? database.createPrepared(connection, prefix + text) : statement;
    return database.runPrepared(connection, prefixed, parameters);
  }

  /** PREPARE takes any query, but not such statements as EXPLAIN and CREATE. */
  function prepareInSql(text: string): boolean {
    try {
      database.runQuery(connection, `PREPARE given AS ${text}`);
      return true;
    } catch {
      return false;
    }
  }

  return {
    /** With `inFile`, which holds only for a worker's first database, tables are compressed into the home's folder. */
    async open(home: DuckDbHome, memoryMb: number, inFile: boolean): Promise<void> {
      if (!database) {
        database = await host.start(home);
        database.open(host.config(inFile ? home.folder : undefined));
      }
      connection = database.connect().useUnsafe((_, id) => id);
      const settings = {
        autoinstall_known_extensions: "false",
        autoload_known_extensions: "false",
        memory_limit: `${memoryMb}MiB`,
        temp_directory: host.spillFolder(home),
        // No query may download an extension, or reach a file or a host.
        enable_external_access: "false",
      };
      for (const [name, value] of Object.entries(settings))
        database.runQuery(connection, `SET ${name} = ${literal(value)}`);
    },

    /** Puts a new database in place of this one, if it can: DuckDB-WASM crashes on closing one that has spilled. */
    renew(home: DuckDbHome): boolean {
      if (host.hasSpilled(home)) return false;
      database.open(host.config());
      return true;
    },

    insert(name: string, ipc: Uint8Array, create: boolean): void {
      database.insertArrowFromIPCStream(connection, ipc, { name, create });
    },

    query(text: string, parameters: readonly unknown[]): Uint8Array {
      return moved(parameters.length === 0 ? database.runQuery(connection, text) : withParameters(text, parameters));
    },

    /** The plan of one statement, which is not run. */
    explain(text: string, parameters: readonly unknown[]): Uint8Array {
      return moved(withParameters(text, parameters, EXPLAIN));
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
      return moved(joinBytes(parts));
    },
  };
}

export type DuckDbApi = ReturnType<typeof duckDbApi>;
