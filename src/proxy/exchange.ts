/** One admitted request, from its body to the last byte of its reply. It ends once, however it ends. */

import type { BsonPage } from "../sources/source.js";
import { joinBytes } from "../util/io.js";
import type { Format } from "./formats.js";
import { invalid, outOfTime, Refusal, refusalOf } from "./refusal.js";

/** A batch goes out in slices, so that a slow reader is seen to be reading. */
const SLICE_BYTES = 256 << 10;
const CLIENT_LEFT = 499;

export const clientLeft = (): Refusal => new Refusal(CLIENT_LEFT, "ClientClosedRequest", "The client went away");

export class Exchange {
  documents = 0;
  bytes = 0;
  /** Settles when the cursor is closed, with the error that ended the exchange, if one did. */
  readonly ended: Promise<Refusal | undefined>;
  readonly #abort = new AbortController();
  readonly #timeoutMs: number;
  #watchdog: ReturnType<typeof setTimeout> | undefined;
  #end: (refusal: Refusal | undefined) => void = () => undefined;
  #pages: AsyncGenerator<BsonPage> | undefined;

  constructor(timeoutMs: number) {
    this.#timeoutMs = timeoutMs;
    this.ended = new Promise((resolve) => {
      this.#end = resolve;
    });
    this.#progress();
  }

  get signal(): AbortSignal {
    return this.#abort.signal;
  }

  end(refusal?: Refusal): void {
    if (this.signal.aborted) return;
    clearTimeout(this.#watchdog);
    this.#abort.abort(refusal);
    const closing = this.#pages?.return(undefined) ?? Promise.resolve();
    void closing.catch(() => undefined).then(() => this.#end(refusal));
  }

  async readBody(request: Request, maxBytes: number): Promise<Uint8Array> {
    const tooLarge = (): Refusal => new Refusal(413, "RequestTooLarge", `The body may be at most ${maxBytes} bytes`);
    if (Number(request.headers.get("content-length")) > maxBytes) throw tooLarge();
    const reader = request.body?.getReader();
    const parts: Uint8Array[] = [];
    for (let size = 0; reader; ) {
      const { done, value } = await this.#whileOpen(
        reader.read().catch(() => Promise.reject(invalid("The body was cut short"))),
      );
      if (done) break;
      size += value.length;
      if (size > maxBytes) throw tooLarge();
      parts.push(value);
    }
    return joinBytes(parts);
  }

  /** Waits for the first page, so that most errors can still be given as a status. */
  async reply(pages: AsyncGenerator<BsonPage>, format: Format): Promise<Response> {
    this.#pages = pages;
    this.#progress();
    const chunks = this.#chunks(await this.#whileOpen(pages.next()), pages, format);
    this.signal.throwIfAborted();
    let isFinished = false;
    const source: UnderlyingDefaultSource<Uint8Array> = {
      start: (controller) =>
        this.signal.addEventListener("abort", () => {
          // An error keeps the reply from looking complete, but servers log it, and so none is raised for nobody.
          if (isFinished) return;
          if (this.signal.reason.status === CLIENT_LEFT) controller.close();
          else controller.error(this.signal.reason);
        }),
      pull: async (controller) => {
        // The reader's pause and the server's next batch each have the whole limit.
        this.#progress();
        const { done, value } = await chunks.next();
        if (this.signal.aborted) return;
        this.#progress();
        if (!done) {
          this.bytes += value.length;
          return controller.enqueue(value);
        }
        isFinished = !value || format.failure !== undefined;
        if (isFinished) controller.close();
        this.end(value);
      },
      cancel: () => {
        isFinished = true;
        this.end(clientLeft());
      },
    };
    const headers = { "content-type": format.type, "cache-control": "no-store", "x-content-type-options": "nosniff" };
    return new Response(new ReadableStream(source, { highWaterMark: 0 }), { headers });
  }

  /** Returns the error that it ended in, if any. */
  async *#chunks(
    first: IteratorResult<BsonPage>,
    pages: AsyncGenerator<BsonPage>,
    format: Format,
  ): AsyncGenerator<Uint8Array, Refusal | undefined> {
    // Some runtimes take over the memory of what is enqueued.
    yield new Uint8Array(format.head);
    try {
      for (let next = first; !next.done; next = await pages.next()) {
        const parts = format.page(next.value, this.documents === 0);
        this.documents += next.value.documents;
        for (const part of parts)
          for (let at = 0; at < part.length; at += SLICE_BYTES) yield part.subarray(at, at + SLICE_BYTES);
      }
      yield format.end(this.documents);
      return undefined;
    } catch (error) {
      const refusal = refusalOf(error);
      if (format.failure) yield format.failure(refusal);
      return refusal;
    }
  }

  #progress(): void {
    if (this.signal.aborted) return;
    clearTimeout(this.#watchdog);
    this.#watchdog = setTimeout(() => this.end(outOfTime()), this.#timeoutMs);
  }

  #whileOpen<T>(promise: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = (): void => reject(this.signal.reason);
      if (this.signal.aborted) stop();
      this.signal.addEventListener("abort", stop);
      promise.then(resolve, reject).finally(() => this.signal.removeEventListener("abort", stop));
    });
  }
}
