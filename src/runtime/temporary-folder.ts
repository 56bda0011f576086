import { rmSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onFile } from "./files.js";

const open = new Set<string>();
const OPTIONS = { recursive: true, force: true };

function removeAll(): void {
  for (const path of open) rmSync(path, OPTIONS);
}

/** A folder that is also removed if the process exits first. */
export async function createTemporaryFolder(): Promise<{ path: string; remove(): Promise<void> }> {
  const path = await onFile("make a folder in", tmpdir(), () => mkdtemp(join(tmpdir(), "xlr8-")));
  if (open.size === 0) process.once("exit", removeAll);
  open.add(path);
  return {
    path,
    async remove() {
      await rm(path, OPTIONS);
      open.delete(path);
      if (open.size === 0) process.off("exit", removeAll);
    },
  };
}
