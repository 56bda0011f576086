export type { ToParquetOptions } from "./collection/to-parquet.js";
export type { S3Options } from "./storage/s3/config.js";
export { s3Store } from "./storage/s3/store.js";
