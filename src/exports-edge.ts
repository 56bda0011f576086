export type { ResponseOptions, StreamOptions } from "./collection/to-stream.js";
export type { Format } from "./output/formats.js";
export { opfsStore } from "./storage/opfs-store.js";
export { type R2BucketLike, r2Store } from "./storage/r2-store.js";
