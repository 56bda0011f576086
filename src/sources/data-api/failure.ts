import { type ErrorCode, Xlr8Error } from "../../errors.js";
import { TIME_LIMIT_CODE } from "./protocol.js";

/** `transient`: asking again may help. `refusal`: the server understood this request, and said no. */
type Kind = "transient" | "refusal" | "final";

export class HttpFailure extends Xlr8Error {
  readonly kind: Kind;
  readonly status: number | undefined;

  constructor(code: ErrorCode, message: string, kind: Kind, status?: number) {
    super(code, message);
    this.kind = kind;
    this.status = status;
  }
}

export const isTransient = (error: unknown): boolean => error instanceof HttpFailure && error.kind === "transient";
export const isRefusal = (error: unknown): boolean => error instanceof HttpFailure && error.kind === "refusal";
/** With no status, the server did not answer at all. */
export const isFatal = (error: unknown): boolean =>
  error instanceof HttpFailure && (error.kind === "final" || (error.kind === "transient" && !error.status));

export function cutShort(): HttpFailure {
  return new HttpFailure("HTTP", "The Data API's reply was cut short", "transient");
}

/** Once a Cloudflare Worker has used up its subrequests, every further one fails. */
export function unreachable(origin: string, why: string): HttpFailure {
  const message = `${origin} could not be reached: ${why}`;
  if (!/^Too many subrequests/.test(why)) return new HttpFailure("HTTP", message, "transient");
  const advice = "Read through xlr8 proxy with no chunk option, or raise the Worker's limit";
  return new HttpFailure("LIMIT_EXCEEDED", `${message.replace(/\.$/, "")}. ${advice}`, "final");
}

export function notUnderstood(why: string): HttpFailure {
  return new HttpFailure("HTTP", `The reply is not that of a Data API v1 server: ${why}`, "final");
}

export function failureOf(status: number, errorCode: unknown, message: string): HttpFailure {
  if (status === 401) return new HttpFailure("UNAUTHORIZED", message, "final", status);
  if (status === 403) return new HttpFailure("UNAUTHORIZED", message, "refusal", status);
  if (status < 400) return new HttpFailure("HTTP", message, "final", status);
  const passes = status === 408 || status === 429 || (status >= 500 && status !== 501 && errorCode !== TIME_LIMIT_CODE);
  return new HttpFailure(status === 400 ? "INVALID_QUERY" : "HTTP", message, passes ? "transient" : "refusal", status);
}
