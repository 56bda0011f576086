import { once } from "node:events";
import { createServer } from "node:http";
import { BSON } from "mongodb";

const FIELDS = ["dataSource", "database", "collection", "filter", "projection", "sort", "skip", "limit", "pipeline"];
const EXACT = { promoteValues: false, bsonRegExp: true };

/**
 * A Data API v1 server that shares no code with the proxy, knows nothing beyond v1, and cuts every reply to `cap`
 * documents without a word. `requests` lists what it was sent. `intercept(request, response, reply)` may answer in its
 * place by returning true; `reply()` gives the text that would have been sent.
 */
export async function startPlainDataApi(client, { cap = 50_000, apiKey = "plain-key", intercept } = {}) {
  const api = { cap, apiKey, intercept, requests: [] };

  async function answer({ action, body, headers }) {
    const collection = client.db(body.database).collection(body.collection);
    const { filter, projection, sort, skip, limit = 1000, pipeline } = body;
    const directions = sort && Object.entries(sort).map(([name, way]) => [name, way.$meta ? way : Number(way)]);
    const cursor =
      action === "aggregate"
        ? collection.aggregate([...pipeline, { $limit: api.cap }], EXACT)
        : collection.find(filter, {
            ...EXACT,
            projection,
            sort: directions,
            skip: Number(skip ?? 0),
            limit: Math.min(Number(limit), api.cap),
          });
    const reply = { documents: await cursor.toArray() };
    return headers.accept === "application/ejson"
      ? BSON.EJSON.stringify(reply, { relaxed: false })
      : JSON.stringify(reply);
  }

  const server = createServer(async (incoming, response) => {
    const fail = (status, code, error) => response.writeHead(status).end(JSON.stringify({ error, error_code: code }));
    try {
      const body = BSON.EJSON.parse(Buffer.concat(await incoming.toArray()).toString(), { relaxed: false });
      const [, action] = /\/action\/(find|aggregate)(\?|$)/.exec(incoming.url) ?? [];
      const request = { action, body, url: incoming.url, headers: incoming.headers, at: Date.now() };
      api.requests.push(request);
      if (await api.intercept?.(request, response, () => answer(request))) return;
      if (incoming.headers.apikey !== api.apiKey) return fail(401, "InvalidSession", "invalid session");
      if (!action) return fail(404, "NotFound", "no such route");
      const unknown = Object.keys(body).find((name) => !FIELDS.includes(name));
      if (unknown) return fail(400, "InvalidParameter", `unknown field ${unknown}`);
      const text = await answer(request);
      response.writeHead(200, { "content-type": "application/json" }).end(text);
    } catch (error) {
      fail(400, "FunctionExecutionError", error.message);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return Object.assign(api, {
    url: `http://127.0.0.1:${server.address().port}/app/test/endpoint/data/v1`,
    stop() {
      server.close();
      server.closeAllConnections();
    },
  });
}
