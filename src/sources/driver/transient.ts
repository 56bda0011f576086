/** Which of the driver's errors are worth another try. */

const TRANSIENT_CODES = new Set([
  6, // HostUnreachable
  7, // HostNotFound
  43, // CursorNotFound
  63, // StaleShardVersion
  89, // NetworkTimeout
  91, // ShutdownInProgress
  133, // FailedToSatisfyReadPreference
  134, // ReadConcernMajorityNotAvailableYet
  150, // StaleEpoch
  175, // QueryPlanKilled
  189, // PrimarySteppedDown
  237, // CursorKilled
  262, // ExceededTimeLimit, which is not the caller's maxTimeMS
  9001, // SocketException
  10107, // NotWritablePrimary
  11600, // InterruptedAtShutdown
  11602, // InterruptedDueToReplStateChange
  13388, // StaleConfig
  13435, // NotPrimaryNoSecondaryOk
  13436, // NotPrimaryOrSecondary
]);

// Not MongoServerSelectionError: by then the driver has already waited as long as it was told to.
const TRANSIENT_NAMES = /^Mongo(Network|NetworkTimeout|PoolCleared|ServerClosed)Error$|^PoolClearedOnNetworkError$/;

export function isTransient(error: unknown): boolean {
  const { name, code } = (error ?? {}) as { name?: string; code?: number };
  return TRANSIENT_NAMES.test(name ?? "") || TRANSIENT_CODES.has(code ?? 0);
}

export function isRefusal(error: unknown): boolean {
  return (error as Error | undefined)?.name === "MongoServerError" && !isTransient(error);
}

const AUTHENTICATION_FAILED = 18;
const FATAL_NAMES = /^Mongo(ServerSelection|TopologyClosed|NotConnected|ClientClosed|MissingCredentials)Error$/;

export function isFatal(error: unknown): boolean {
  const { name, code } = (error ?? {}) as { name?: string; code?: number };
  return FATAL_NAMES.test(name ?? "") || code === AUTHENTICATION_FAILED;
}

/** For commands that the user may have no right to run. A passing failure is thrown, to be tried again. */
export function unlessRefused<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error) => (isRefusal(error) && !isFatal(error) ? undefined : Promise.reject(error)));
}

/** For commands whose answers only make a query faster. */
export function unlessFailed<T>(answer: Promise<T>): Promise<T | undefined> {
  return answer.catch((error) => (isFatal(error) ? Promise.reject(error) : undefined));
}
