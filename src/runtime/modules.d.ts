declare module "*.wasm" {
  const compiled: WebAssembly.Module;
  export default compiled;
}

// DuckDB-WASM ships its blocking interface for browsers but does not export it, so the build takes it by its path.
declare module "#duckdb-browser" {
  export const BROWSER_RUNTIME: object;
  export class VoidLogger {}
  export function createDuckDB(bundles: object, logger: VoidLogger, runtime: object): Promise<unknown>;
}
