/**
 * DuckDB as a sorter of keys. It is given only each row's key and the number of its run, because it would change
 * the types of the rows themselves. Each run is in order already, so the run numbers alone spell out the merge.
 */

import { Field, Int32, makeData, RecordBatch, Schema, Struct, Table, tableFromIPC, tableToIPC } from "apache-arrow";
import { columnOf } from "../../core/blocks.js";
import { Xlr8Error } from "../../errors.js";
import { DuckDb } from "./duckdb.js";

/** Each insert has a fixed cost, so blocks wait until there is this much of them. */
const INSERT_BYTES = 8 << 20;

export class DuckDbOrder {
  readonly #database: DuckDb;
  readonly #waiting: RecordBatch[] = [];
  #waitingBytes = 0;
  #created = false;

  constructor(memoryBytes: number) {
    this.#database = new DuckDb(memoryBytes, "sort");
  }

  get ready(): boolean {
    return this.#database.ready;
  }

  async add(block: Uint8Array, keyColumn: number, run: number): Promise<void> {
    const keys = columnOf(block, keyColumn);
    const { length } = keys;
    const children = [keys, makeData({ type: new Int32(), length, data: new Int32Array(length).fill(run) })];
    const fields = children.map((child, index) => new Field(index === 0 ? "key" : "run", child.type, true));
    const batch = new RecordBatch(new Schema(fields), makeData({ type: new Struct(fields), length, children }));
    this.#waiting.push(batch);
    this.#waitingBytes += block.length;
    if (this.#waitingBytes >= INSERT_BYTES) await this.#flush();
  }

  async #flush(): Promise<void> {
    if (this.#waiting.length === 0) return;
    this.#waitingBytes = 0;
    await this.#database.insert("keys", tableToIPC(new Table(this.#waiting.splice(0))), !this.#created);
    this.#created = true;
  }

  async clear(): Promise<void> {
    this.#waiting.length = 0;
    await this.#database.query('DROP TABLE IF EXISTS "keys"');
    this.#created = false;
  }

  async sort(): Promise<void> {
    await this.#flush();
    await this.#database.startStream('SELECT "run" FROM "keys" ORDER BY "key", "run"');
  }

  /** The runs that the next rows come from, as 32-bit integers. */
  async next(): Promise<Uint8Array> {
    const runs: Int32Array | undefined = tableFromIPC(await this.#database.readStream())
      .getChildAt(0)
      ?.toArray();
    if (!runs?.length) throw new Xlr8Error("INTERNAL", "DuckDB gave back fewer keys than it was given");
    return new Uint8Array(runs.slice().buffer);
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}
