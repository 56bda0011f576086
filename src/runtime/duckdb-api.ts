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

/** Gives an open database, and the settings that it needs here. */
export type Start = (home: DuckDbHome) => Promise<[Bindings, settings: Record<string, string>]>;

const STREAM_BYTES = 1 << 20;

const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;
const moved = (bytes: Uint8Array): Uint8Array => transfer(bytes, [bytes.buffer as ArrayBuffer]);

export function duckDbApi(start: Start) {
  let database: Bindings;
  let connection: number;
  let streamHeader: Uint8Array;

  function withParameters(text: string, parameters: readonly unknown[]): Uint8Array {
    // This comes first, since it refuses all but one sound statement.
    const statement = database.createPrepared(connection, text);
    if (surviveAsJson(parameters) || !prepareInSql(text))
      return database.runPrepared(connection, statement, parameters);
    return database.runQuery(connection, `EXECUTE given(${parameters.map(asSql).join(", ")})`);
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
    async open(home: DuckDbHome, memoryMb: number): Promise<void> {
      const [started, own] = await start(home);
      database = started;
      connection = database.connect().useUnsafe((_, id) => id);
      const settings = {
        autoinstall_known_extensions: "false",
        autoload_known_extensions: "false",
        memory_limit: `${memoryMb}MiB`,
        ...own,
        // No query may download an extension, or reach a file or a host.
        enable_external_access: "false",
      };
      for (const [name, value] of Object.entries(settings))
        database.runQuery(connection, `SET ${name} = ${literal(value)}`);
    },

    insert(name: string, ipc: Uint8Array, create: boolean): void {
      database.insertArrowFromIPCStream(connection, ipc, { name, create });
    },

    query(text: string, parameters: readonly unknown[]): Uint8Array {
      return moved(parameters.length === 0 ? database.runQuery(connection, text) : withParameters(text, parameters));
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
