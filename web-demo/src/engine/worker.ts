/** The page's worker. The library runs here, and starts further workers of its own. */

import { expose } from "comlink";
import type { Failure } from "../protocol.js";

// Imported apart, so that calls which arrive while the WASM loads are not lost.
const loading = import("./engine.js");

expose(async (name: string, parameters: unknown[]) => {
  try {
    const engine = (await loading) as unknown as Record<string, (...parameters: unknown[]) => unknown>;
    return await engine[name]?.(...parameters);
  } catch (error) {
    const { code, message = String(error) } = error as Partial<Failure>;
    throw { code, message } satisfies Failure;
  }
});
