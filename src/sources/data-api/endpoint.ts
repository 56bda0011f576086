/** One Data API server and collection: sends a request, and gives its reply's bytes or its error. */

import { type Document, isDocument } from "../../bson/values.js";
import { messageOf } from "../../errors.js";
import { pause, pauseAskedFor } from "../../util/pause.js";
import { cutShort, failureOf, HttpFailure, unreachable } from "./failure.js";
import { type Action, BSON_TYPE, EJSON_TYPE } from "./protocol.js";

/** A server that asks for a longer pause than this is given up on at once. */
const LONGEST_PAUSE_MS = 120_000;
const ERROR_BYTES = 16 << 10;
const ERROR_CHARACTERS = 1000;
/** Shorter header values, such as "1", are no secret and would only garble a message. */
const LEAST_SECRET_LENGTH = 4;

export interface Address {
  readonly url: URL;
  readonly dataSource: string;
  readonly database: string;
  readonly collection: string;
  readonly headers: Headers;
  readonly fetch: (url: string, init: RequestInit) => Promise<Response>;
}

export interface Reply {
  readonly isBson: boolean;
  readonly chunks: AsyncGenerator<Uint8Array>;
}

async function* chunksOf(response: Response, signal: AbortSignal): AsyncGenerator<Uint8Array> {
  const reader = response.body?.getReader();
  if (!reader) return;
  // A caller's own `fetch` may pay the signal no heed.
  const cancel = (): void => void reader.cancel().catch(() => undefined);
  signal.addEventListener("abort", cancel);
  try {
    for (;;) {
      signal.throwIfAborted();
      const next = await reader.read().catch(() => undefined);
      signal.throwIfAborted();
      if (!next) throw cutShort();
      if (next.done) return;
      yield next.value;
    }
  } finally {
    signal.removeEventListener("abort", cancel);
    cancel();
  }
}

async function errorBodyOf(response: Response, signal: AbortSignal): Promise<Document> {
  const decoder = new TextDecoder();
  let text = "";
  try {
    for await (const chunk of chunksOf(response, signal)) {
      text += decoder.decode(chunk, { stream: true });
      if (text.length > ERROR_BYTES) break;
    }
    const body: unknown = JSON.parse(text);
    return isDocument(body) ? body : { error: body };
  } catch {
    return { error: text.trimStart().startsWith("<") ? undefined : text };
  }
}

export class Endpoint {
  readonly address: Address;
  /** What kind of server this is, once it has been asked. */
  dialect: "proxy" | "plain" | undefined;
  /** `_id` has been seen not to tell the documents apart, as may happen in a view. */
  keyless = false;
  /** A pause that the server asked for holds back every request, not only the one that it refused. */
  #notBefore = 0;

  constructor(address: Address) {
    this.address = address;
  }

  async post(action: Action, body: string, accept: string, signal: AbortSignal): Promise<Reply> {
    while (this.#notBefore > Date.now() && !signal.aborted) await pause(this.#notBefore - Date.now(), signal);
    signal.throwIfAborted();
    const { url: base, fetch } = this.address;
    const url = new URL(base);
    url.pathname = `${base.pathname.replace(/\/+$/, "")}/action/${action}`;
    const headers = { ...Object.fromEntries(this.address.headers), "content-type": EJSON_TYPE, accept };
    let response: Response;
    try {
      // A redirect that was followed would take the key along.
      response = await fetch(url.href, { method: "POST", headers, body, signal, redirect: "manual" });
    } catch (error) {
      signal.throwIfAborted();
      const why = this.#redact(messageOf((error as Error | undefined)?.cause ?? error) || messageOf(error));
      throw unreachable(url.origin, why);
    }
    if (!response.ok) throw await this.#failureOf(response, signal);
    const isBson = response.headers.get("content-type")?.toLowerCase().startsWith(BSON_TYPE) ?? false;
    return { isBson, chunks: chunksOf(response, signal) };
  }

  /** From v1's error body, which a BSON stream may also end with. */
  failure = (status: number, { error, message, error_code: code }: Document): HttpFailure => {
    const said = [code, error ?? message].filter((part) => typeof part === "string" && part !== "").join(": ");
    const detail = status < 400 ? "a redirect, which is not followed. Use the address that it leads to" : said;
    // A browser hides a redirect's status.
    const text = `${this.address.url.origin} answered ${status || "3xx"}${detail && `, ${this.#redact(detail)}`}`;
    return failureOf(status, code, text.slice(0, ERROR_CHARACTERS));
  };

  async #failureOf(response: Response, signal: AbortSignal): Promise<HttpFailure> {
    const failure = this.failure(response.status, await errorBodyOf(response, signal));
    const wait = failure.kind === "transient" ? pauseAskedFor(response.headers) : 0;
    if (wait > LONGEST_PAUSE_MS) {
      const message = `${failure.message}. It asks for a pause of ${Math.ceil(wait / 1000)} seconds`;
      return new HttpFailure("HTTP", message, "final", response.status);
    }
    this.#notBefore = Math.max(this.#notBefore, Date.now() + wait);
    return failure;
  }

  /** Servers and runtimes quote requests in their errors. */
  #redact(text: string): string {
    const { headers, url } = this.address;
    const values = [...headers].flatMap(([name, value]) => (name === "accept" ? [] : [value, value.split(" ").at(-1)]));
    return [...values, url.search, ...url.searchParams.values()].reduce<string>(
      (rest, secret = "") => (secret.length < LEAST_SECRET_LENGTH ? rest : rest.replaceAll(secret, "***")),
      text,
    );
  }
}
