/** Changes that the service refuses if the object has been written since a guard passed. */

import { hasCode, Xlr8Error } from "../../errors.js";
import { warn } from "../../runtime/warn.js";
import type { Guard } from "../folder.js";
import type { S3Client, S3Reply, S3Request } from "./client.js";
import { headObject, listObjects, type S3Object } from "./objects.js";

const MAX_CONFLICTS = 8;
/** A service that refuses a true condition this often cannot evaluate it. */
const MAX_FALSE_REFUSALS = 3;
const NOT_UNDERSTOOD = /^(NotImplemented|NotSupported|Unsupported\w*|InvalidArgument|InvalidRequest)$/;

type Kind = "writes" | "deletes";
export type Current = (S3Object & { readonly headers?: Headers }) | undefined;

/** Sends a request under the condition. It throws unless the change is made, or its `accept` has the status. */
export type SendIfUnchanged = (request: S3Request) => Promise<S3Reply>;

/** A condition that was refused, or was not understood. */
export class Refusal extends Error {
  readonly reply: S3Reply;

  constructor(reply: S3Reply) {
    super(`HTTP ${reply.status}${reply.code ? `: ${reply.code}` : ""}`);
    this.reply = reply;
  }
}

const isNotUnderstood = ({ status, code }: S3Reply): boolean => status === 501 || NOT_UNDERSTOOD.test(code ?? "");
/** 409 is for a change that came while ours was under way, and 404 for an `If-Match` on a deleted object. */
const isConflict = ({ status, code }: S3Reply): boolean =>
  status === 412 || (status === 409 && code !== "OperationAborted") || (status === 404 && code === "NoSuchKey");

const warned = new Set<string>();

/** Credentials that may list only some prefixes can be refused, rather than told that there is no such object. */
function lookAt(client: S3Client, key: string): Promise<Current> {
  return headObject(client, key).catch(async (error) => {
    if (!hasCode(error, "UNAUTHORIZED")) throw error;
    return (await listObjects(client, key)).find((object) => object.key === key);
  });
}

export class Conditions {
  readonly #client: S3Client;
  readonly #unsupported = new Set<Kind>();

  constructor(client: S3Client) {
    this.#client = client;
  }

  /**
   * Looks at the object, asks the guard, and has `change` send its request on condition that the object is still as it
   * was seen. After a conflict it does all that again, so a guard that still passes prevails.
   */
  async whileGuarded(
    kind: Kind,
    key: string,
    guard: Guard,
    change: (current: Current, send: SendIfUnchanged) => Promise<void>,
  ): Promise<void> {
    let refused: { etag: string | undefined; times: number } | undefined;
    let isSupported = !this.#unsupported.has(kind);
    for (let conflicts = 1; ; conflicts++) {
      const current = await lookAt(this.#client, key);
      await guard();
      if (refused?.etag !== current?.etag) refused = undefined;
      if (refused?.times === MAX_FALSE_REFUSALS) isSupported = false;
      try {
        await change(current, (request) => this.#send(request, guard, isSupported ? conditionOn(current) : undefined));
        if (!isSupported) this.#doWithout(kind);
        return;
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        if (conflicts === MAX_CONFLICTS) {
          const message = `Could not change ${this.#client.nameOf(key)}: something else keeps writing it (${error.message})`;
          throw new Xlr8Error("IO", message);
        }
        if (isNotUnderstood(error.reply)) isSupported = false;
        if (error.reply.status === 412) refused = { etag: current?.etag, times: (refused?.times ?? 0) + 1 };
      }
    }
  }

  delete(key: string, guard: Guard, isMeant: (current: Current) => boolean = () => true): Promise<void> {
    return this.whileGuarded("deletes", key, guard, async (current, send) => {
      if (current && isMeant(current)) await send({ action: "delete", method: "DELETE", key, accept: [404] });
    });
  }

  async #send(request: S3Request, guard: Guard, condition: Record<string, string> | undefined): Promise<S3Reply> {
    const isRefusal = (reply: S3Reply): boolean => Boolean(condition) && (isConflict(reply) || isNotUnderstood(reply));
    const headers = { ...request.headers, ...condition };
    // A service may ignore the condition, and retries can go on for minutes.
    const reply = await this.#client.send({ ...request, headers, isAnswer: isRefusal, beforeRetry: guard });
    if (isRefusal(reply)) throw new Refusal(reply);
    return reply;
  }

  #doWithout(kind: Kind): void {
    this.#unsupported.add(kind);
    const { endpoint = "S3", bucket } = this.#client.config;
    const message = `${endpoint} takes no conditional ${kind}, so two exports at once to one prefix of ${bucket} can spoil each other's files`;
    if (!warned.has(message)) warn(message);
    warned.add(message);
  }
}

/** A browser sees no ETag unless the bucket's CORS rules expose it. */
function conditionOn(current: Current): Record<string, string> | undefined {
  if (!current) return { "if-none-match": "*" };
  return current.etag ? { "if-match": current.etag } : undefined;
}
