/** esbuild does not follow `new URL(file, import.meta.url)`, which is how the library finds its workers and modules. */

import { readFile } from "node:fs/promises";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import type { Plugin } from "esbuild";

const FILE_URL = /new URL\("([^"]+\.(?:wasm|js))", import\.meta\.url\)/g;
const FILE = "xlr8-file";

/** For builds for the browser: emits those files with the bundle. */
export function xlr8Plugin(): Plugin {
  const dist = dirname(fileURLToPath(import.meta.url));
  return {
    name: "xlr8-wasm",
    setup(build) {
      build.onLoad({ filter: /[\\/]browser[\w-]*\.js$/, namespace: "file" }, async ({ path }) => {
        if (dirname(path) !== dist) return undefined;
        const imports: string[] = [];
        const code = (await readFile(path, "utf8")).replace(FILE_URL, (_, file) => {
          const name = `xlr8File${imports.length}`;
          imports.push(`import ${name} from "${FILE}:${file}";`);
          return `new URL(${name}, import.meta.url)`;
        });
        return { contents: imports.join("") + code };
      });

      build.onResolve({ filter: new RegExp(`^${FILE}:`) }, async ({ path, resolveDir, kind }) => {
        const found = await build.resolve(path.slice(FILE.length + 1), { resolveDir, kind });
        return { path: found.path, errors: found.errors, namespace: FILE };
      });

      build.onLoad({ filter: /./, namespace: FILE }, async ({ path }) => ({
        contents: await readFile(path),
        loader: "file",
      }));
    },
  };
}
