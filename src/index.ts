export { type Classification, classify, type TimeBounds } from "./analysis/classify.js";
export type { Duration } from "./analysis/duration.js";
export type { Sort, SortDirection } from "./analysis/sort.js";
export { type Accelerated, accelerate } from "./collection/accelerate.js";
export { cacheStats, clearCache } from "./collection/cache.js";
export type { Cursor, OpenCursor, Results } from "./collection/cursor.js";
export { listCollections, type OpenInput, type OpenOptions, open } from "./collection/open.js";
export type {
  BatchOptions,
  CacheOptions,
  CallbackOptions,
  Options,
  ParquetOptions,
  SqlOptions,
} from "./collection/options.js";
export type { OpenCollection } from "./collection/own-collection.js";
export type { ToParquetOptions } from "./collection/to-parquet.js";
export type { ResponseOptions, StreamOptions } from "./collection/to-stream.js";
export { encodeAny } from "./core/encode-any.js";
export { parseQuery } from "./core/json.js";
export { type ErrorCode, Xlr8Error } from "./errors.js";
export type { Stats } from "./execution/context.js";
export type { PlannedChunk, QueryPlan } from "./execution/describe.js";
export type { Progress } from "./execution/settings.js";
export type { Written } from "./output/files.js";
export type { Format } from "./output/formats.js";
export type { PartitionInfo } from "./output/partitions.js";
export { diskStore } from "./runtime/disk-store.js";
export { type AnyValue, decodeAny } from "./schema/any.js";
export { toDocuments } from "./schema/rows.js";
export { type RowOf, Schema } from "./schema/schema.js";
export type { SchemaSpec } from "./schema/spec.js";
export { type ColumnType, type Fields, Types } from "./schema/types.js";
export type { CollectionInfo } from "./sources/file/catalog.js";
export type { FolderFile } from "./sources/file/inputs.js";
export { opfsStore } from "./storage/opfs-store.js";
export { type R2BucketLike, r2Store } from "./storage/r2-store.js";
export type { S3Options } from "./storage/s3/config.js";
export { s3Store } from "./storage/s3/store.js";
export { memoryStore, type Store, type StoredFile } from "./storage/store.js";
export type { CacheEntryStats, CacheStats } from "./storage/upkeep.js";
