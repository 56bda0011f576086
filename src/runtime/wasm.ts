import { readFileSync } from "node:fs";
import { messageOf, Xlr8Error } from "../errors.js";

let compiled: WebAssembly.Module | undefined;

export function coreModule(): WebAssembly.Module {
  const url = new URL("./xlr8_core_bg.wasm", import.meta.url);
  try {
    compiled ??= new WebAssembly.Module(readFileSync(url));
  } catch (cause) {
    throw new Xlr8Error("IO", `Could not load the WASM core from ${url.href}: ${messageOf(cause)}`, { cause });
  }
  return compiled;
}
