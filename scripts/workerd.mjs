// Bundles a Worker as Wrangler does, and runs it in workerd.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { Miniflare } from "miniflare";

/** Gives the modules to upload, the script first. Any `node:` import fails the build. */
export async function bundleWorker(entry, folder, options = {}) {
  mkdirSync(folder, { recursive: true });
  const modules = [{ type: "ESModule", path: join(folder, "index.js") }];
  const compiledWasm = {
    name: "wasm",
    setup: ({ onResolve }) =>
      onResolve({ filter: /\.wasm$/ }, ({ path, resolveDir }) => {
        modules.push({ type: "CompiledWasm", path: join(folder, basename(path)) });
        writeFileSync(modules.at(-1).path, readFileSync(join(resolveDir, path)));
        return { path: `./${basename(path)}`, external: true };
      }),
  };
  const { metafile } = await build({
    entryPoints: [entry],
    outfile: modules[0].path,
    bundle: true,
    minify: true,
    keepNames: true,
    metafile: true,
    format: "esm",
    target: "es2024",
    conditions: ["workerd", "worker", "browser"],
    plugins: [compiledWasm],
    ...options,
  });
  return { folder, modules, inputs: Object.keys(metafile.inputs) };
}

export async function startWorker({ folder, modules }, options = {}) {
  const worker = new Miniflare({
    modules,
    modulesRoot: folder,
    compatibilityDate: "2026-04-01",
    // Otherwise it would download a sample of `request.cf`.
    cf: false,
    ...options,
  });
  await worker.ready;
  return worker;
}
