/** The proxy's errors, in v1's shape. */

import { hasCode, messageOf } from "../errors.js";
import { TIME_LIMIT_CODE } from "../sources/data-api/protocol.js";
import { isRefusal } from "../sources/driver/transient.js";

const [UNAUTHORIZED, AUTHENTICATION_FAILED, MAX_TIME_EXPIRED] = [13, 18, 50];

export class Refusal extends Error {
  readonly status: number;
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }

  /** In Atlas, `link` led to the request's log. */
  get body(): { error: string; error_code: string; link: string } {
    return { error: this.message, error_code: this.code, link: "" };
  }

  toResponse(): Response {
    const headers = this.status === 429 ? { "retry-after": "1" } : undefined;
    return Response.json(this.body, { status: this.status, headers });
  }
}

export const invalid = (message: string): Refusal => new Refusal(400, "InvalidParameter", message);
export const forbidden = (message: string): Refusal => new Refusal(403, "Forbidden", message);
export const outOfTime = (): Refusal => new Refusal(504, TIME_LIMIT_CODE, "The request took longer than is allowed");
export const unavailable = (message: string): Refusal => new Refusal(503, "Unavailable", message);

/** Only what the database says of a query is passed on. Other errors may name its hosts or users. */
export function refusalOf(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  const { name = "", code } = (error ?? {}) as { name?: string; code?: unknown };
  if (code === MAX_TIME_EXPIRED) return outOfTime();
  if (code === UNAUTHORIZED) return forbidden("The proxy's database user may not do this");
  if (code === AUTHENTICATION_FAILED) return unavailable("The proxy cannot sign in to its database");
  if (isRefusal(error)) return new Refusal(400, "QueryFailed", messageOf(error));
  if (hasCode(error, "UNSUPPORTED") || /^(BSONError|MongoInvalidArgumentError)$/.test(name))
    return invalid(messageOf(error));
  if (name === "BSONVersionError")
    return new Refusal(500, "InternalServerError", "The proxy's client is from another copy of mongodb. Give it a uri");
  if (/^(Mongo|PoolCleared)/.test(name) || hasCode(error, "IO")) return unavailable("The database cannot be read now");
  return new Refusal(500, "InternalServerError", "The proxy failed");
}
