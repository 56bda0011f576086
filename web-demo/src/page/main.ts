/** From the welcome page to a source, and to one of its collections. */

import type { CollectionInfo, FolderFile } from "xlr8-wasm";
import { size } from "../words.js";
import { byId, showError } from "./dom.js";
import { onFiles } from "./files.js";
import { onConnect, setUpCacheDialog } from "./proxy.js";
import { Task } from "./task.js";
import { ask } from "./worker.js";
import { Workspace } from "./workspace.js";

const { title } = document;
const workspace = new Workspace();
const opening = new Task();
const chooser = byId<HTMLSelectElement>("collection");

const fullName = ({ database, collection }: CollectionInfo): string => [database, collection].filter(Boolean).join(".");

/** With no name, the welcome page. */
function showSource(name?: string): void {
  opening.stop();
  workspace.close();
  showError("open-error");
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  for (const id of ["source", "close", "workspace"]) byId(id).hidden = name === undefined;
  byId("welcome").hidden = name !== undefined;
  byId("source-name").textContent = name ?? "";
  document.title = name === undefined ? title : `${name} · xlr8`;
  [chooser.hidden, chooser.onchange] = [true, null];
  // The button that had the focus is hidden now.
  byId(name === undefined ? "choose-file" : "workspace").focus();
}

function nameOf(files: FolderFile[]): string {
  const roots = new Set(files.map(({ path }) => path.split("/")[0]));
  return roots.size === 1 ? `${[...roots][0]}` : `${files.length} files`;
}

function optionOf(info: CollectionInfo): HTMLOptionElement {
  const note = info.type === "view" ? "a view, with no data" : info.bytes === null ? "" : size(info.bytes);
  return new Option(note ? `${fullName(info)} (${note})` : fullName(info));
}

/** The largest collection that is not the server's own. */
function mostLikely(all: CollectionInfo[]): number {
  const weights = all.map(({ type, database, collection, bytes }) => {
    const isServers = /^(admin|config|local)$/.test(database) || /^(system\.|oplog$)/.test(collection);
    return type === "view" ? -2 : isServers ? -1 : (bytes ?? 0);
  });
  return weights.indexOf(weights.reduce((most, weight) => Math.max(most, weight)));
}

async function listed(finding: Promise<FolderFile[]>) {
  const files = await finding;
  if (files.length === 0) throw new Error("The folder is empty");
  const all = await ask("listCollections", files);
  if (all.length === 0) throw new Error(`${nameOf(files)} holds no collection`);
  return { files, all };
}

async function openFiles(finding: Promise<FolderFile[]>): Promise<void> {
  const found = await opening
    .run("Opening", () => listed(finding))
    .catch((failure) => {
      showSource();
      showError("open-error", failure);
    });
  if (!found) return;
  const { files, all } = found;
  const [name, allBytes] = [nameOf(files), files.reduce((sum, { file }) => sum + file.size, 0)];
  showSource(`${name} · ${size(allBytes)}`);
  chooser.replaceChildren(...all.map(optionOf));
  chooser.selectedIndex = mostLikely(all);
  chooser.hidden = all.length === 1;
  const choose = (): void => {
    const info = all[chooser.selectedIndex] as CollectionInfo;
    const { database, collection, bytes } = info;
    const about = all.length === 1 ? name : bytes === null ? `${name}, with all its collections` : fullName(info);
    void workspace.open({ files, database, collection }, { about, bytes: bytes ?? allBytes });
  };
  chooser.onchange = choose;
  choose();
}

onFiles(openFiles);
byId("sample").addEventListener("click", () => openFiles(ask("sampleDump")));
for (const id of ["close", "start-over"]) byId(id).addEventListener("click", () => showSource());
onConnect((origin, first) => {
  const name = `${origin.database}.${origin.collection}`;
  showSource(`${name} · ${new URL(origin.url).host}`);
  void workspace.open(origin, { about: `${name}, as BSON`, bytes: undefined }, first);
});
setUpCacheDialog();
for (const button of document.querySelectorAll("[data-closes]"))
  button.addEventListener("click", () => button.closest("dialog")?.close());
