// Node and Deno: one request on each line of standard input.
import { createInterface } from "node:readline";
import { BSON } from "mongodb";
import { diskStore } from "xlr8-wasm";
import { actionsFor } from "./actions.mjs";

const perform = actionsFor({ BSON, store: (name) => diskStore(`stores/${name}`) });
for await (const line of createInterface({ input: process.stdin })) console.log(await perform(line));
