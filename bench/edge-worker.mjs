// The Worker that bench/edge.mjs measures.
import { open, r2Store, Schema } from "xlr8-wasm";

let memory;
WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
  construct(Instance, parameters) {
    const instance = new Instance(...parameters);
    memory = instance.exports.memory;
    return instance;
  },
});

let cursor;

export default {
  async fetch(request, env) {
    if (request.method === "GET")
      return Response.json({ wasmBytes: memory?.buffer.byteLength ?? 0, stats: cursor?.stats });
    const { url, options, schema, from, to, format, cached } = await request.json();
    const collection = await open(url, {
      ...options,
      schema: Schema.fromSpec(schema),
      ...(cached && { cache: { store: r2Store(env.CACHE), freshness: "counts" } }),
    });
    cursor = collection.find({ timestamp: { $gte: new Date(from), $lt: new Date(to) } }).sort({ timestamp: 1 });
    return cursor.toResponse(format);
  },
};
