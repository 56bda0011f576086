import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { newFolder, ROOT, succeed } from "./helpers.mjs";

/** The tarball of what is built. It is packed from a copy, since `prepare` would rebuild dist/ under other tests. */
export async function pack() {
  const folder = newFolder();
  const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  for (const name of [...manifest.files, "README.md", "LICENSE"])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  writeFileSync(join(folder, "package.json"), JSON.stringify({ ...manifest, scripts: {} }));
  return join(folder, (await succeed("npm", ["pack", "--silent"], { cwd: folder })).trim());
}

/** A project outside the checkout with the tarball unpacked in it, and links to the packages that it requires. */
export async function projectWith(tarball) {
  const project = newFolder();
  const modules = join(project, "node_modules");
  mkdirSync(modules);
  await succeed("tar", ["-xzf", tarball, "-C", modules]);
  renameSync(join(modules, "package"), join(modules, "xlr8-wasm"));
  const manifest = JSON.parse(readFileSync(join(modules, "xlr8-wasm/package.json"), "utf8"));
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })) {
    if (manifest.peerDependenciesMeta[name]?.optional) continue;
    if (!existsSync(dirname(join(modules, name)))) mkdirSync(dirname(join(modules, name)));
    symlinkSync(join(ROOT, "node_modules", name), join(modules, name), "junction");
  }
  writeFileSync(join(project, "package.json"), '{ "type": "module", "private": true }');
  return project;
}
