/** Signed requests to one bucket, through failures. */

import { AwsV4Signer } from "aws4fetch";
import { hasCode, messageOf, Xlr8Error } from "../../errors.js";
import { platform } from "../../runtime/platform.js";
import { joinBytes } from "../../util/io.js";
import { pauseAskedFor } from "../../util/pause.js";
import { Backoff, type Setback, type Tries } from "./backoff.js";
import { isRegion, type S3Config } from "./config.js";
import { redirectTarget, regionOfHost } from "./redirect.js";
import { isWhole, textOf } from "./xml.js";

const MAX_REDIRECTS = 5;
/** A request is given up after this long with no byte of its reply. A body to send adds time at a slow line's rate. */
const SILENCE_MS = 60_000;
const SLOWEST_BYTES_PER_MS = 50;
const AFTER_ABORT_MS = 5000;
/** A browser would otherwise answer from its own cache. workerd may refuse the option. */
const UNCACHED = platform.name === "browser" ? ({ cache: "no-store" } as const) : undefined;
const TRANSIENT_CODES = ["RequestTimeout", "SlowDown", "InternalError", "OperationAborted", "IncompleteBody"];
/** The body did not arrive as it was sent. */
const DAMAGE_CODES = ["BadDigest", "XAmzContentSHA256Mismatch"];

export interface S3Request {
  /** Completes "Could not …". */
  readonly action: string;
  readonly method: "GET" | "HEAD" | "PUT" | "POST" | "DELETE";
  readonly key: string;
  readonly query?: Record<string, string | undefined>;
  readonly headers?: Record<string, string>;
  readonly body?: Uint8Array | string;
  /** Statuses that are an answer rather than a failure. */
  readonly accept?: readonly number[];
  /** Tells other replies that are an answer. */
  readonly isAnswer?: (reply: S3Reply) => boolean;
  /** Throws if the request should no longer be made. */
  readonly beforeRetry?: () => Promise<void>;
  /** Gets a few seconds more after an abort, so that no upload is left open. */
  readonly outlastsAbort?: boolean;
}

/** Calls the listener at an abort, or at once after one, and gives the function that removes it. */
export type OnAbort = (listener: (reason: unknown) => void) => () => void;

export interface S3Reply {
  readonly status: number;
  readonly headers: Headers;
  readonly bytes: Uint8Array;
  /** Of the error in its body. */
  readonly code?: string;
}

export const bodyText = ({ bytes }: S3Reply): string => new TextDecoder().decode(bytes);

/** The keys are good, but their policy does not allow this. */
export const isDenied = (error: unknown): boolean =>
  hasCode(error, "UNAUTHORIZED") && error.message.includes("HTTP 403: AccessDenied");

/** A range of an object that was stored with a `Content-Encoding`. `fetch` would try to unpack that piece by itself. */
export const isPackedRange = ({ status, headers }: Pick<S3Reply, "status" | "headers">): boolean =>
  status === 206 && /\b(gzip|deflate|br|zstd)\b/i.test(headers.get("content-encoding") ?? "");

function encoded(text: string): string {
  return encodeURIComponent(text).replace(/[!'()*]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

export class S3Client {
  readonly config: S3Config;
  readonly #signingKeys = new Map<string, ArrayBuffer>();
  readonly #onAbort: OnAbort | undefined;
  readonly #backoff = new Backoff();
  #region: string;

  constructor(config: S3Config, onAbort?: OnAbort) {
    this.config = config;
    this.#onAbort = onAbort;
    this.#region = config.region ?? "us-east-1";
  }

  nameOf(key: string): string {
    return `s3://${this.config.bucket}/${key}`;
  }

  async send(request: S3Request): Promise<S3Reply> {
    const failure = `Could not ${request.action} ${this.nameOf(request.key || (request.query?.prefix ?? ""))}`;
    // A URL would resolve these, and so reach another key.
    if (/(^|\/)\.\.?(\/|$)|\p{Cs}/u.test(request.key))
      throw new Xlr8Error("INVALID_OPTION", `${failure}: a key must be valid text, with no . or .. for a part`);
    const stop = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const forget = this.#onAbort?.((reason) => {
      if (request.outlastsAbort) timer = setTimeout(() => stop.abort(reason), AFTER_ABORT_MS);
      else stop.abort(reason);
    });
    try {
      return await this.#retry(request, failure, stop.signal);
    } finally {
      forget?.();
      clearTimeout(timer);
    }
  }

  async #retry(request: S3Request, failure: string, stop: AbortSignal): Promise<S3Reply> {
    const tries: Tries = { failed: 0, throttled: 0, waitedMs: 0 };
    await this.#backoff.beforeRequest(stop);
    for (;;) {
      const outcome = await this.#attempt(request, failure, stop);
      if ("status" in outcome) {
        this.#backoff.answered();
        return outcome;
      }
      const end = await this.#backoff.after(outcome, tries, stop);
      stop.throwIfAborted();
      if (end) throw new Xlr8Error("RETRIES_EXHAUSTED", `${failure}: ${end}`);
      await request.beforeRetry?.();
    }
  }

  /** A redirect holds for one request only, so each try begins at the bucket's own address. */
  async #attempt(request: S3Request, failure: string, stop: AbortSignal): Promise<S3Reply | Setback> {
    const first = this.#url(request);
    let [url, region] = [first, this.#region];
    for (let redirects = 0; ; redirects++) {
      let reply: S3Reply;
      try {
        reply = await this.#exchange(request, url, region, stop);
      } catch (error) {
        const cause = (error as Error).cause;
        return { message: `${messageOf(error)}${cause ? ` (${messageOf(cause)})` : ""} at ${url.origin}` };
      }
      if (reply.status === 0)
        throw new Xlr8Error("IO", `${failure}: it is redirected, and a browser does not say where. Set s3.region`);
      if (reply.status !== 307 && reply.status !== 308) return this.#judge(request, reply, region, failure);
      if (redirects === MAX_REDIRECTS) return { message: `HTTP ${reply.status}, after ${redirects} redirects` };
      const location = reply.headers.get("location");
      const target = redirectTarget(first, url, location, this.config.bucket);
      if (typeof target === "string") throw new Xlr8Error("IO", `${failure}: ${this.#withoutKeys(target)}`);
      const home = reply.headers.get("x-amz-bucket-region") ?? regionOfHost(target);
      [url, region] = [target, home && isRegion(home) ? home : region];
    }
  }

  /** Throws for a failure that another try would not mend. */
  #judge(request: S3Request, reply: S3Reply, signedFor: string, failure: string): S3Reply | Setback {
    const { status, headers } = reply;
    const isOk = status >= 200 && status < 300;
    // A request can fail after its status has been sent. Only an object's own bytes may look like anything.
    const text = isOk && request.method === "GET" && request.key ? "" : bodyText(reply);
    const code = /<Error[\s>]/.test(text) ? (textOf(text, "Code") ?? "Error") : undefined;
    if (isOk && !code)
      return request.method !== "POST" || isWhole(text) ? reply : { message: "a reply that was cut short" };
    const answer = { ...reply, code };
    if ((request.accept?.includes(status) && code !== "NoSuchBucket") || request.isAnswer?.(answer)) return answer;

    const said = this.#withoutKeys(
      [`HTTP ${status}`, code, code && textOf(text, "Message")].filter(Boolean).join(": "),
    );
    const home = headers.get("x-amz-bucket-region") ?? textOf(text, "Region");
    if (home && home !== signedFor && isRegion(home)) {
      this.#region = home;
      return { message: said };
    }
    if (DAMAGE_CODES.includes(code ?? "")) return { message: `${said} (its bytes were changed on the way)` };
    // The reply to a HEAD has no body to say SlowDown in.
    const throttled = status === 503 || status === 429 || code === "SlowDown";
    const isBusy = throttled || (status >= 500 && status !== 501) || status === 408;
    if (isOk || isBusy || TRANSIENT_CODES.includes(code ?? ""))
      return { message: said, throttled, askedMs: pauseAskedFor(headers) };
    if (status !== 401 && status !== 403 && !/^(Expired|Invalid)Token$/.test(code ?? ""))
      throw new Xlr8Error("IO", `${failure}: ${said}`);
    const hint = this.config.credentials
      ? ""
      : ". No credentials were given: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY";
    throw new Xlr8Error("UNAUTHORIZED", `${failure}: ${said}${hint}`);
  }

  async #exchange(request: S3Request, { href: url }: URL, region: string, stop: AbortSignal): Promise<S3Reply> {
    const { credentials } = this.config;
    const { method, body } = request;
    const signing = { method, url, headers: request.headers, service: "s3", region };
    const { headers } = credentials
      ? await new AwsV4Signer({ ...signing, ...credentials, cache: this.#signingKeys }).sign()
      : request;

    stop.throwIfAborted();
    const abort = new AbortController();
    const giveUp = (): void => abort.abort(new Error("no answer in time"));
    stop.addEventListener("abort", giveUp);
    let timer = setTimeout(giveUp, SILENCE_MS + (body?.length ?? 0) / SLOWEST_BYTES_PER_MS);
    try {
      // `fetch` would take the session token wherever a redirect points, and would not sign anew.
      const init = { method, headers, body: body as BodyInit, signal: abort.signal, redirect: "manual" } as const;
      const response = await fetch(url, { ...init, ...UNCACHED });
      const reader = isPackedRange(response) ? undefined : response.body?.getReader();
      if (!reader) await response.body?.cancel().catch(() => undefined);
      const parts: Uint8Array[] = [];
      for (let part = await reader?.read(); part?.value; part = await reader?.read()) {
        parts.push(part.value);
        clearTimeout(timer);
        timer = setTimeout(giveUp, SILENCE_MS);
      }
      return { status: response.status, headers: response.headers, bytes: joinBytes(parts) };
    } finally {
      stop.removeEventListener("abort", giveUp);
      clearTimeout(timer);
    }
  }

  #url({ key, query = {} }: S3Request): URL {
    const { bucket, endpoint, pathStyle } = this.config;
    const domain = this.#region.startsWith("cn-") ? "amazonaws.com.cn" : "amazonaws.com";
    const root = (endpoint ?? `https://s3.${this.#region}.${domain}`).replace(/\/+$/, "");
    const path = key.split("/").map(encoded).join("/");
    const search = Object.entries(query).flatMap(([name, value]) =>
      value === undefined ? [] : `${name}=${encoded(value)}`,
    );
    const address = pathStyle
      ? `${root}/${bucket}${path && "/"}${path}`
      : `${root.replace("://", `://${bucket}.`)}/${path}`;
    return new URL(search.length > 0 ? `${address}?${search.join("&")}` : address);
  }

  /** Some services repeat what they were sent. */
  #withoutKeys(text: string): string {
    const keys = Object.values(this.config.credentials ?? {}).filter((key) => key && key.length >= 8);
    return keys.reduce((rest, key) => rest.replaceAll(key, "…"), text);
  }
}
