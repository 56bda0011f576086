/** Data API v1's read actions as a fetch handler. */

import { Hono } from "hono";
import { cors } from "hono/cors";
import { MongoClient } from "mongodb";
import { Xlr8Error } from "../errors.js";
import { BSON_TYPE } from "../sources/data-api/protocol.js";
import { pagesFor } from "./actions.js";
import { clientLeft, Exchange } from "./exchange.js";
import { formatFor } from "./formats.js";
import { healthCheck } from "./health.js";
import { checkKey, digestOf } from "./key.js";
import { type ProxyOptions, settingsOf } from "./options.js";
import { parseBody } from "./parse.js";
import { isAction, queryOf } from "./query.js";
import { forbidden, Refusal, refusalOf, unavailable } from "./refusal.js";

const ACTION_ROUTES = [
  "/action/:action",
  "/app/:app/endpoint/data/v1/action/:action",
  "/app/:app/endpoint/data/beta/action/:action",
];
const WRITE_ACTIONS = /^(insert|update|replace|delete)(One|Many)$/;
const PREFLIGHT_SECONDS = 7200;
const GRACE_MS = 10_000;

export interface DataApiProxy {
  fetch(request: Request): Promise<Response>;
  /** Refuses new requests, gives those under way `graceMs` (10,000 by default) to finish, and cuts the rest. */
  close(graceMs?: number): Promise<void>;
}

/** What is learnt of a request on its way, for the log. */
interface Trace {
  route: string;
  namespace?: string;
  refusal?: Refusal;
  exchange?: Exchange;
}

function connect(uri: string): MongoClient {
  try {
    return new MongoClient(uri);
  } catch {
    // The driver's message may quote the URI.
    throw new Xlr8Error("INVALID_OPTION", "The MongoDB URI cannot be read");
  }
}

function checkContentType(headers: Headers): void {
  // A key in a header already rules out a page's forged form, so curl's default type may pass for JSON.
  const type = headers.get("content-type") ?? "";
  if (!/^(application\/(e?json|x-www-form-urlencoded)|text\/plain|)\s*(;|$)/i.test(type))
    throw new Refusal(415, "UnsupportedMediaType", "The body must be application/json or application/ejson");
}

export function createProxy(options: ProxyOptions): DataApiProxy {
  const settings = settingsOf(options);
  const { allowList, timeoutMs, origins } = settings;
  const client = options.client ?? connect(options.uri as string);
  const keyDigest = digestOf(settings.apiKey);
  const isHealthy = healthCheck(client);
  const underWay = new Set<Exchange>();
  let closed: Promise<void> | undefined;

  function admit(request: Request): Exchange {
    if (closed) throw unavailable("The proxy is shutting down");
    if (underWay.size >= settings.maxConcurrent) throw new Refusal(429, "TooManyRequests", "The proxy is busy");
    const exchange = new Exchange(timeoutMs);
    underWay.add(exchange);
    void exchange.ended.then(() => underWay.delete(exchange));
    if (request.signal.aborted) exchange.end(clientLeft());
    request.signal.addEventListener("abort", () => exchange.end(clientLeft()));
    return exchange;
  }

  async function act(action: string, request: Request, trace: Trace): Promise<Response> {
    if (isAction(action)) trace.route = action;
    if (request.method !== "POST") throw new Refusal(405, "MethodNotAllowed", "Actions take POST");
    await checkKey(request.headers, keyDigest);
    if (WRITE_ACTIONS.test(action)) throw forbidden(`${action} is not allowed: the proxy is read-only`);
    if (!isAction(action)) throw new Refusal(404, "NotFound", "The actions are find, findOne and aggregate");
    checkContentType(request.headers);
    const exchange = admit(request);
    trace.exchange = exchange;
    const body = parseBody(await exchange.readBody(request, settings.maxBodyBytes), settings.maxDepth);
    const query = queryOf(action, body, allowList);
    trace.namespace = `${query.database}.${query.collection}`;
    const format = formatFor(request.headers.get("accept"), action);
    const call = { action, query, streams: format.type === BSON_TYPE, timeoutMs, signal: exchange.signal };
    return exchange.reply(pagesFor(call, client), format);
  }

  function refuse(error: unknown, trace: Trace): Response {
    trace.refusal = refusalOf(error);
    trace.exchange?.end(trace.refusal);
    return trace.refusal.toResponse();
  }

  const app = new Hono<{ Bindings: Trace }>().basePath(settings.basePath);
  if (origins.length > 0)
    app.use(
      cors({
        origin: origins,
        allowMethods: ["GET", "POST"],
        exposeHeaders: ["Retry-After"],
        maxAge: PREFLIGHT_SECONDS,
      }),
    );
  app.get("/health", async ({ env: trace }) => {
    trace.route = "health";
    if (closed || !(await isHealthy()))
      throw unavailable(closed ? "The proxy is shutting down" : "The database does not answer");
    return Response.json({ status: "ok" });
  });
  for (const route of ACTION_ROUTES) app.all(route, ({ req, env }) => act(req.param("action") ?? "", req.raw, env));
  app.notFound(({ env }) => refuse(new Refusal(404, "NotFound", "No such route"), env));
  app.onError((error, { env }) => refuse(error, env));

  async function record(request: Request, status: number, trace: Trace, started: number): Promise<void> {
    const { route, namespace = null, exchange } = trace;
    const refusal = (await exchange?.ended) ?? trace.refusal;
    settings.log?.({
      time: new Date(started).toISOString(),
      method: request.method,
      route,
      namespace,
      status,
      error: refusal?.code ?? null,
      documents: exchange?.documents ?? 0,
      bytes: exchange?.bytes ?? 0,
      elapsedMs: Date.now() - started,
    });
  }

  async function shutDown(graceMs: number): Promise<void> {
    const cut = (): void => {
      for (const exchange of underWay) exchange.end(unavailable("The proxy is shutting down"));
    };
    let timer: ReturnType<typeof setTimeout> | undefined;
    const allEnded = Promise.all(Array.from(underWay, ({ ended }) => ended));
    await Promise.race([allEnded, new Promise((resolve) => (timer = setTimeout(resolve, graceMs)))]);
    clearTimeout(timer);
    cut();
    if (!options.client) await client.close();
  }

  return {
    async fetch(request) {
      const [trace, started] = [{ route: "other" }, Date.now()];
      const response = await app.fetch(request, trace);
      // A log that fails must not take the server down.
      record(request, response.status, trace, started).catch(() => undefined);
      return response;
    },
    close: (graceMs = GRACE_MS) => (closed ??= shutDown(graceMs)),
  };
}
