import * as BSON from "bson";
import { opfsStore } from "xlr8-wasm";
import { actionsFor } from "./actions.mjs";

globalThis.perform = actionsFor({ BSON, store: opfsStore });
