/** Has the compiler check that each runtime's file can stand in for Node's. Nothing imports it. */

type Fits<Own extends Pick<Nodes, keyof Own & keyof Nodes>, Nodes> = Own;

export type StandIns = [
  Fits<typeof import("./browser/duckdb-home.js"), typeof import("./duckdb-home.js")>,
  Fits<typeof import("./browser/parquet-wasm.js"), typeof import("./parquet-wasm.js")>,
  Fits<typeof import("./browser/platform.js"), typeof import("./platform.js")>,
  Fits<typeof import("./browser/scratch.js"), typeof import("./scratch.js")>,
  Fits<typeof import("./browser/threads.js"), typeof import("./threads.js")>,
  Fits<typeof import("./browser/timers.js"), typeof import("./timers.js")>,
  Fits<typeof import("./browser/wasm.js"), typeof import("./wasm.js")>,
  Fits<typeof import("./deno/platform.js"), typeof import("./platform.js")>,
  Fits<typeof import("./deno/threads.js"), typeof import("./threads.js")>,
  Fits<typeof import("./web/copy.js"), typeof import("./copy.js")>,
  Fits<typeof import("./web/parcel.js"), typeof import("./parcel.js")>,
  Fits<typeof import("./web/disk-folder.js"), typeof import("./disk-folder.js")>,
  Fits<typeof import("./web/disk-store.js"), typeof import("./disk-store.js")>,
  Fits<typeof import("./web/files.js"), typeof import("./files.js")>,
  Fits<typeof import("./web/list-path.js"), typeof import("./list-path.js")>,
  Fits<typeof import("./web/md5.js"), typeof import("./md5.js")>,
  Fits<typeof import("./web/timers.js"), typeof import("./timers.js")>,
  Fits<typeof import("./web/warn.js"), typeof import("./warn.js")>,
  Fits<typeof import("./workerd/duckdb-home.js"), typeof import("./duckdb-home.js")>,
  Fits<typeof import("./workerd/parquet-wasm.js"), typeof import("./parquet-wasm.js")>,
  Fits<typeof import("./workerd/platform.js"), typeof import("./platform.js")>,
  Fits<typeof import("./workerd/scratch.js"), typeof import("./scratch.js")>,
  Fits<typeof import("./workerd/threads.js"), typeof import("./threads.js")>,
  Fits<typeof import("./workerd/wasm.js"), typeof import("./wasm.js")>,
];
