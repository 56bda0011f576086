export function loadParquetWasm(): Promise<Pick<typeof import("parquet-wasm"), "ParquetFile">> {
  return import("parquet-wasm");
}
