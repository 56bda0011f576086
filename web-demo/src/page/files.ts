/** Files and folders, chosen or dropped. */

import type { FolderFile } from "xlr8-wasm";
import { byId } from "./dom.js";

const listed = (files: Iterable<File>): FolderFile[] =>
  Array.from(files, (file) => ({ path: file.webkitRelativePath || file.name, file }));

async function filesIn(entry: FileSystemEntry): Promise<FolderFile[]> {
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const found: FolderFile[][] = [];
  // A folder's entries come a hundred or so at a time.
  for (;;) {
    const entries = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (entries.length === 0) return found.flat();
    found.push(...(await Promise.all(entries.map(filesIn))));
  }
}

/** The transfer is emptied once the event is over, so all of it is taken before anything is awaited. */
async function dropped({ items, files }: DataTransfer): Promise<FolderFile[]> {
  const entries = Array.from(items, (item) => item.webkitGetAsEntry()).filter((entry) => entry !== null);
  return entries.some((entry) => entry.isDirectory) ? (await Promise.all(entries.map(filesIn))).flat() : listed(files);
}

export function onFiles(open: (files: Promise<FolderFile[]>) => void): void {
  for (const id of ["file", "folder"]) {
    const input = byId<HTMLInputElement>(id);
    byId(`choose-${id}`).addEventListener("click", () => input.click());
    input.addEventListener("change", () => {
      open(Promise.resolve(listed(input.files ?? [])));
      // So that the same file can be chosen again.
      input.value = "";
    });
  }

  const cover = byId("drop-cover");
  let depth = 0;
  const onDrag = (type: "dragenter" | "dragover" | "dragleave" | "drop", act: (transfer: DataTransfer) => unknown) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      act(event.dataTransfer);
      cover.hidden = depth <= 0;
    });
  onDrag("dragenter", () => depth++);
  onDrag("dragover", () => undefined);
  onDrag("dragleave", () => depth--);
  onDrag("drop", (transfer) => {
    depth = 0;
    open(dropped(transfer));
  });
}
