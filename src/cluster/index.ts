export { Xlr8Error } from "../errors.js";
export { exportOnQueue, type QueuedExportOptions } from "./export.js";
export { type ChunkEvent, type QueueWorker, startWorker, type WorkerOptions } from "./worker.js";
