export type { CacheEntryStats, CacheStats } from "./cache/upkeep.js";
export { type Accelerated, accelerate } from "./collection/accelerate.js";
export { cacheStats, clearCache } from "./collection/cache.js";
export { listCollections, type OpenInput, type OpenOptions, open } from "./collection/open.js";
export type {
  BatchOptions,
  CacheOptions,
  CallbackOptions,
  Options,
  ParquetOptions,
  SqlOptions,
} from "./collection/options/types.js";
export type { ToParquetOptions } from "./collection/to-parquet.js";
export type { ResponseOptions, StreamOptions } from "./collection/to-stream.js";
export type { Cursor, OpenCollection, OpenCursor, Results } from "./collection/types.js";
export { encodeAny } from "./core/encode-any.js";
export { parseQuery } from "./core/json.js";
export { type ErrorCode, Xlr8Error } from "./errors.js";
export type { Stats } from "./execution/stats.js";
export type { Written } from "./output/files.js";
export type { Format } from "./output/formats.js";
export type { PartitionInfo } from "./output/partitions.js";
export type { PlannedChunk, QueryPlan } from "./planning/describe.js";
export type { Progress } from "./planning/progress.js";
export { type Classification, classify, type TimeBounds } from "./query/classify.js";
export type { Duration } from "./query/duration.js";
export type { Sort, SortDirection } from "./query/sort.js";
export { type AnyValue, decodeAny } from "./schema/any.js";
export { toDocuments } from "./schema/rows.js";
export { type RowOf, Schema } from "./schema/schema.js";
export type { SchemaSpec } from "./schema/spec.js";
export { type ColumnType, type Fields, Types } from "./schema/types.js";
export type { CollectionInfo } from "./sources/files/catalog.js";
export type { FolderFile } from "./sources/files/inputs.js";
export { diskStore } from "./stores/disk-store.js";
export { opfsStore } from "./stores/opfs-store.js";
export { type R2BucketLike, r2Store } from "./stores/r2-store.js";
export type { S3Options } from "./stores/s3/config.js";
export { s3Store } from "./stores/s3/store.js";
export { memoryStore, type Store, type StoredFile } from "./stores/store.js";
