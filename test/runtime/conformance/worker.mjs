import * as BSON from "bson";
import { open, r2Store, Schema, Types } from "xlr8-wasm";
import { actionsFor } from "./actions.mjs";

export default {
  async fetch(request, env) {
    const { searchParams } = new URL(request.url);
    if (searchParams.has("format")) {
      const options = { schema: new Schema({ fields: { n: Types.Int() } }), memoryLimitMb: 2 };
      return (await open(await request.blob(), options)).find().toResponse(searchParams.get("format"));
    }
    const perform = actionsFor({ BSON, store: (prefix) => r2Store(env.CACHE, { prefix }) });
    return new Response(await perform(await request.text()));
  },
};
