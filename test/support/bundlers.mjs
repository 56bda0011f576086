// Production builds of a project's page.mjs, set up as docs/edge.md says. Each writes index.html and its files to `out`.
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import { writePage } from "./runtimes.mjs";

export const bundlers = {
  async vite(project, out) {
    const { build } = await import("vite");
    writePage(project, "./page.mjs");
    await build({ root: project, base: "./", logLevel: "error", build: { outDir: out } });
  },

  async webpack(project, out) {
    const { default: webpack } = await import("webpack");
    const config = {
      mode: "production",
      context: project,
      entry: "./page.mjs",
      output: { path: out },
      performance: false,
      // Names are still mangled. Compressing would take longer than the rest of the build.
      optimization: { minimize: { javascript: { compress: false } } },
    };
    const stats = await promisify(webpack)(config);
    assert.ok(!stats.hasErrors() && !stats.hasWarnings(), stats.toString("errors-warnings"));
    writePage(out, "./main.js");
  },

  async esbuild(project, out) {
    const { build } = await import("esbuild");
    const { xlr8Plugin } = createRequire(join(project, "page.mjs"))("xlr8-wasm/esbuild");
    const { warnings } = await build({
      entryPoints: [join(project, "page.mjs")],
      outdir: out,
      bundle: true,
      splitting: true,
      minify: true,
      format: "esm",
      plugins: [xlr8Plugin()],
    });
    assert.deepEqual(warnings, []);
    writePage(out, "./page.js");
  },
};
