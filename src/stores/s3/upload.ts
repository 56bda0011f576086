/** An object written as a stream. It appears whole at the commit, or not at all. */

import { Xlr8Error } from "../../errors.js";
import { platform } from "../../runtime/platform.js";
import { joinBytes, type Output, randomId } from "../../util/io.js";
import type { Guard } from "../folder.js";
import { contentMd5, contentSha256, hex, md5Of } from "./checksum.js";
import { bodyText, type S3Client, type S3Reply, type S3Request } from "./client.js";
import { type Conditions, type Current, Refusal } from "./conditional.js";
import { headObject } from "./objects.js";
import { element, textOf } from "./xml.js";

const MAX_PARTS = 10_000;
const PARTS_IN_FLIGHT = 2;
const MARK = "x-amz-meta-xlr8-upload";
const MAX_EXTRA_PART_BYTES = 1 << 16;

type Send = (request: S3Request) => Promise<S3Reply>;

/** For an object that takes its place only while `guard` passes. */
export interface Guarded {
  readonly conditions: Conditions;
  readonly guard: Guard;
}

/** What fits in one part is sent as one request. Parts are all of one size, which R2 demands. */
export class Upload implements Output {
  readonly #client: S3Client;
  readonly #key: string;
  readonly #guarded: Guarded | undefined;
  readonly #partBytes: number;
  /** Tells this object from the one that it replaces. A bucket's CORS rules may not let a browser send or see it. */
  readonly #mark = platform.name === "browser" ? undefined : randomId();
  #parts: Promise<string>[] = [];
  #waiting: Uint8Array[] = [];
  #waitingBytes = 0;
  #size = 0;
  #id: string | undefined;

  constructor(client: S3Client, key: string, guarded?: Guarded) {
    this.#client = client;
    this.#key = key;
    this.#guarded = guarded;
    // Cut in other places, the same bytes get another ETag, so that a late write on condition of the old one fails.
    this.#partBytes = client.config.partBytes + (guarded ? Math.floor(Math.random() * MAX_EXTRA_PART_BYTES) : 0);
  }

  async write(bytes: Uint8Array): Promise<void> {
    const partBytes = this.#partBytes;
    this.#size += bytes.length;
    for (let rest = bytes; rest.length > 0; ) {
      if (this.#waitingBytes === partBytes) await this.#sendPart(this.#take());
      const piece = rest.subarray(0, partBytes - this.#waitingBytes);
      this.#waiting.push(piece);
      this.#waitingBytes += piece.length;
      rest = rest.subarray(piece.length);
    }
  }

  async commit(): Promise<void> {
    const body = this.#id === undefined ? this.#take() : undefined;
    if (!body) {
      await this.#sendPart(this.#take());
      await Promise.all(this.#parts);
    }
    if (this.#guarded) return this.#commitGuarded(this.#guarded, body);
    const send: Send = (request) => this.#client.send(request);
    await (body ? this.#put(body, await md5Of(body), send) : this.#complete(send));
  }

  async discard(): Promise<void> {
    this.#take();
    await Promise.allSettled(this.#parts);
    if (this.#id === undefined) return;
    const request = { action: "abort", method: "DELETE", key: this.#key, query: { uploadId: this.#id } } as const;
    [this.#id, this.#parts] = [undefined, []];
    await this.#client.send({ ...request, outlastsAbort: true }).catch(() => undefined);
  }

  /** `body` is the whole object, if that fits in one part. */
  async #commitGuarded({ conditions, guard }: Guarded, body: Uint8Array | undefined): Promise<void> {
    const whole = body && { body, md5: await md5Of(body) };
    const isOurs = (current: Current): boolean =>
      this.#mark !== undefined && current?.headers?.get(MARK) === this.#mark;
    let [isNew, isSpoilt] = [false, false];
    try {
      await conditions.whileGuarded("writes", this.#key, guard, async (current, send) => {
        // An earlier try was refused only because the one before it had succeeded, and its reply was lost.
        if (isOurs(current)) return;
        isNew = !current;
        if (whole) {
          await this.discard();
          // The ETag of one request is the MD5 of its bytes. Sent as a part, the same bytes get another.
          if (!current?.etag?.includes(hex(whole.md5))) return this.#put(whole.body, whole.md5, send);
          await this.#sendPart(whole.body);
        }
        // AWS asks for all parts again after a 409, and they have not been kept.
        else if (isSpoilt) throw this.#failure("something else wrote it at the same moment. Run the export again");
        await this.#complete(send).catch((error) => {
          isSpoilt = error instanceof Refusal && error.reply.status === 409;
          throw error;
        });
      });
      // No condition keeps a new file out of a data set that another run has finished meanwhile.
      if (isNew) await guard();
    } catch (error) {
      if (isNew) await conditions.delete(this.#key, async () => undefined, isOurs).catch(() => undefined);
      throw error;
    }
  }

  async #put(body: Uint8Array, md5: Uint8Array, send: Send): Promise<void> {
    const headers = { ...contentMd5(md5), ...(this.#guarded && this.#mark && { [MARK]: this.#mark }) };
    await send({ action: "write", method: "PUT", key: this.#key, headers, body });
  }

  async #complete(send: Send): Promise<void> {
    const parts = (await Promise.all(this.#parts)).map(
      (etag, index) => `<Part>${element("PartNumber", index + 1)}${element("ETag", etag)}</Part>`,
    );
    const body = `<CompleteMultipartUpload>${parts.join("")}</CompleteMultipartUpload>`;
    const { status } = await send({
      action: "write",
      method: "POST",
      key: this.#key,
      query: { uploadId: this.#id },
      headers: {
        "content-type": "application/xml",
        ...(this.#client.config.credentials && (await contentSha256(body))),
      },
      body,
      accept: [404],
    });
    // If only the answer to an earlier try was lost, the upload is gone and the object is there.
    if (status === 404 && !(await this.#isStored())) throw this.#failure("its upload was aborted at the server");
    this.#id = undefined;
  }

  async #isStored(): Promise<boolean> {
    const object = await headObject(this.#client, this.#key);
    if (object?.size !== this.#size) return false;
    if (this.#mark) return object.headers.get(MARK) === this.#mark;
    // The ETag of an object that came in parts ends in their number.
    return (object.etag ?? "").endsWith(`-${this.#parts.length}"`);
  }

  #take(): Uint8Array {
    const bytes = joinBytes(this.#waiting);
    [this.#waiting, this.#waitingBytes] = [[], 0];
    return bytes;
  }

  async #start(): Promise<string> {
    const request = { action: "write", method: "POST", key: this.#key, query: { uploads: "" } } as const;
    const headers = this.#mark ? { [MARK]: this.#mark } : undefined;
    const id = textOf(bodyText(await this.#client.send({ ...request, headers, outlastsAbort: true })), "UploadId");
    if (!id) throw this.#failure("the server started no upload");
    return id;
  }

  async #sendPart(body: Uint8Array): Promise<void> {
    if (this.#parts.length === MAX_PARTS) {
      const message = `${this.#client.nameOf(this.#key)} would have over ${MAX_PARTS} parts. Raise s3.partSizeMb, or partition it`;
      throw new Xlr8Error("LIMIT_EXCEEDED", message);
    }
    this.#id ??= await this.#start();
    const request = { action: "write", key: this.#key, headers: contentMd5(await md5Of(body)), body };
    await this.#parts.at(-PARTS_IN_FLIGHT);
    const query = { partNumber: String(this.#parts.length + 1), uploadId: this.#id };
    const part = this.#client.send({ ...request, method: "PUT", query }).then(({ headers }) => {
      const etag = headers.get("etag");
      if (!etag)
        throw this.#failure("a part got no ETag. For a browser, the bucket's CORS rules must expose that header");
      return etag;
    });
    // Its failure is met at a later part, or at the commit.
    part.catch(() => undefined);
    this.#parts.push(part);
  }

  #failure(why: string): Xlr8Error {
    return new Xlr8Error("IO", `Could not write ${this.#client.nameOf(this.#key)}: ${why}`);
  }
}
