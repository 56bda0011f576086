/** Whose fault a failed job is, which decides what becomes of it. */

import { hasCode, messageOf } from "../errors.js";

/** Unauthorized, AuthenticationFailed, ReauthenticationRequired, and Atlas's code for the first two. */
const ACCESS_CODES: readonly unknown[] = [13, 18, 391, 8000];
const NO_SERVER =
  /^Mongo(ServerSelection|Network|OperationTimeout|NotConnected|TopologyClosed|ClientClosed|MissingCredentials)/;

/** A worker failed its checks before it began a job. */
export class Unfit extends Error {
  constructor(cause: unknown) {
    super(messageOf(cause), { cause });
  }
}

/** Whether an error comes from the worker's own rights, connections or disks. */
function isLocal(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  if (hasCode(error, "UNAUTHORIZED", "RETRIES_EXHAUSTED", "MISSING_DEPENDENCY")) return true;
  const { name, code, syscall, cause } = error as NodeJS.ErrnoException;
  return syscall !== undefined || ACCESS_CODES.includes(code) || NO_SERVER.test(name) || isLocal(cause);
}

/** No worker will get past a fault of the job. Another may get past one of the worker. */
export function faultOf(error: unknown): "job" | "worker" | "unknown" {
  if (hasCode(error, "TYPE_MISMATCH", "BAD_BSON", "INVALID_QUERY", "INVALID_SCHEMA", "INVALID_SORT", "LIMIT_EXCEEDED"))
    return "job";
  if (hasCode(error, "ABORTED")) return "unknown";
  return error instanceof Unfit || isLocal(error) ? "worker" : "unknown";
}
