import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import type { ReadableStream } from "node:stream/web";
import { type Command, Option } from "commander";
import { messageOf, Xlr8Error } from "../errors.js";
import type { DataApiProxy } from "../proxy/index.js";
import { stopSignal } from "./signals.js";
import { integer } from "./values.js";

const DEFAULT_PORT = 8080;
/** How long finished replies get to reach their clients once the proxy has closed. */
const FLUSH_MS = 2000;

interface Flags {
  uri: string;
  allow?: string[];
  origin?: string[];
  host: string;
  port: number;
  maxBodyBytes?: number;
  maxDepth?: number;
  timeoutMs?: number;
  maxConcurrent?: number;
  quiet?: boolean;
}

const listed = (text: string, before: string[] = []): string[] => [...before, ...text.split(",")];

async function serverFor(proxy: DataApiProxy): Promise<Server> {
  const { getRequestListener } = await import("@hono/node-server");
  const { RESPONSE_ALREADY_SENT } = await import("@hono/node-server/utils/response");
  const listener = getRequestListener(
    async (request, { outgoing }) => {
      const response = await proxy.fetch(request);
      if (!response.ok || request.method !== "POST") return response;
      // The adapter would give a reply that fails early a length, as if it were whole, and print a stack for the rest.
      outgoing.writeHead(response.status, Object.fromEntries(response.headers));
      await pipeline(Readable.fromWeb(response.body as ReadableStream), outgoing).catch(() => undefined);
      return RESPONSE_ALREADY_SENT;
    },
    { overrideGlobalObjects: false },
  );
  return createServer(listener);
}

async function serve(proxy: DataApiProxy, host: string, port: number): Promise<void> {
  const server = await serverFor(proxy);
  const stopped = stopSignal();
  try {
    await once(server.listen(port, host), "listening");
  } catch (cause) {
    throw new Xlr8Error("IO", `Cannot listen on ${host}, port ${port}: ${messageOf(cause)}`, { cause });
  }
  const bound = server.address() as AddressInfo;
  console.log(`Listening on http://${bound.family === "IPv6" ? `[${bound.address}]` : bound.address}:${bound.port}`);
  if (!/^(127\.|::1$)/.test(bound.address))
    console.error(
      "xlr8: other machines can reach this address, and the proxy speaks plain HTTP. Put TLS in front of it",
    );

  await stopped;
  const closed = once(server.close(), "close");
  await proxy.close();
  server.closeIdleConnections();
  const timer = setTimeout(() => server.closeAllConnections(), FLUSH_MS);
  await closed;
  clearTimeout(timer);
}

export function addProxy(program: Command): void {
  program
    .command("proxy")
    .description("serve collections over Data API v1, read-only; the key is taken from XLR8_PROXY_KEY")
    .addOption(new Option("--uri <uri>", "the mongodb:// URI to read").env("XLR8_PROXY_URI").makeOptionMandatory())
    .option("--allow <db.collection>", "a collection to serve, or db.*; repeat it, or list them with commas", listed)
    .option("--port <port>", "0 takes any that is free", integer, DEFAULT_PORT)
    .option("--host <address>", "the address to listen on", "127.0.0.1")
    .option("--origin <origin>", "an origin whose pages may call; repeat it, or list them with commas", listed)
    .option("--max-body-bytes <size>", "the largest request body (default: 1048576)", integer)
    .option("--max-depth <levels>", "how deep a body may nest (default: 100)", integer)
    .option("--timeout-ms <time>", "the longest wait for a batch or for the client (default: 60000)", integer)
    .option("--max-concurrent <count>", "requests under way at once (default: 32)", integer)
    .option("-q, --quiet", "no request log")
    .action(async ({ allow, origin, host, port, quiet, ...options }: Flags) => {
      const apiKey = process.env.XLR8_PROXY_KEY;
      if (!apiKey) throw new Xlr8Error("INVALID_OPTION", "The proxy needs a key. Put one in XLR8_PROXY_KEY");
      if (!allow)
        throw new Xlr8Error(
          "INVALID_OPTION",
          "The proxy needs an allow-list. Name each collection with --allow db.collection",
        );
      // Node takes an empty address to mean all of them.
      if (host === "") throw new Xlr8Error("INVALID_OPTION", "--host needs an address");
      const { createProxy } = await import("../proxy/index.js");
      const log = quiet ? undefined : (entry: object): void => console.log(JSON.stringify(entry));
      const proxy = createProxy({ ...options, apiKey, allow, origins: origin, log });
      await serve(proxy, host, port).finally(() => proxy.close());
    });
}
