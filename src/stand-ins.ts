/** Has the compiler check that each runtime's file can stand in for Node's. Nothing imports it. */

type Fits<Own extends Pick<Nodes, keyof Own & keyof Nodes>, Nodes> = Own;

export type StandIns = [
  Fits<typeof import("./runtime/browser/duckdb-home.js"), typeof import("./runtime/duckdb-home.js")>,
  Fits<typeof import("./runtime/browser/parquet-wasm.js"), typeof import("./runtime/parquet-wasm.js")>,
  Fits<typeof import("./runtime/browser/platform.js"), typeof import("./runtime/platform.js")>,
  Fits<typeof import("./runtime/browser/scratch.js"), typeof import("./runtime/scratch.js")>,
  Fits<typeof import("./runtime/browser/threads.js"), typeof import("./runtime/threads.js")>,
  Fits<typeof import("./runtime/browser/timers.js"), typeof import("./runtime/timers.js")>,
  Fits<typeof import("./runtime/browser/wasm.js"), typeof import("./runtime/wasm.js")>,
  Fits<typeof import("./runtime/deno/platform.js"), typeof import("./runtime/platform.js")>,
  Fits<typeof import("./runtime/deno/threads.js"), typeof import("./runtime/threads.js")>,
  Fits<typeof import("./runtime/web/copy.js"), typeof import("./runtime/copy.js")>,
  Fits<typeof import("./runtime/web/port-queue.js"), typeof import("./runtime/port-queue.js")>,
  Fits<typeof import("./stores/web/disk-folder.js"), typeof import("./stores/disk-folder.js")>,
  Fits<typeof import("./stores/web/disk-store.js"), typeof import("./stores/disk-store.js")>,
  Fits<typeof import("./runtime/web/files.js"), typeof import("./runtime/files.js")>,
  Fits<typeof import("./sources/files/web/list-path.js"), typeof import("./sources/files/list-path.js")>,
  Fits<typeof import("./runtime/web/md5.js"), typeof import("./runtime/md5.js")>,
  Fits<typeof import("./runtime/web/timers.js"), typeof import("./runtime/timers.js")>,
  Fits<typeof import("./runtime/web/warn.js"), typeof import("./runtime/warn.js")>,
  Fits<typeof import("./runtime/workerd/duckdb-home.js"), typeof import("./runtime/duckdb-home.js")>,
  Fits<typeof import("./runtime/workerd/parquet-wasm.js"), typeof import("./runtime/parquet-wasm.js")>,
  Fits<typeof import("./runtime/workerd/platform.js"), typeof import("./runtime/platform.js")>,
  Fits<typeof import("./runtime/workerd/scratch.js"), typeof import("./runtime/scratch.js")>,
  Fits<typeof import("./runtime/workerd/threads.js"), typeof import("./runtime/threads.js")>,
  Fits<typeof import("./runtime/workerd/wasm.js"), typeof import("./runtime/wasm.js")>,
];
