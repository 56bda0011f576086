/** Checks a data set against its manifest when it is opened. */

import { Xlr8Error } from "../../errors.js";
import { warn } from "../../runtime/warn.js";
import type { Listing } from "../../sources/files/listing.js";
import { decodeRecord, MANIFEST, type Manifest, START } from "./manifest.js";
import { filesOf, isData } from "./state.js";

/** Refuses a data set that an export has half changed. One that its owner has changed since is read, with a warning. */
export async function checkDataSet({ name, isFolder, files }: Listing): Promise<void> {
  if (!isFolder) return;
  const stored = files.find(({ path }) => path === MANIFEST);
  if (!stored && files.some(({ path }) => path === START)) {
    const message = `${name} is not a whole data set: an export to it is under way, or did not finish. Run that export again`;
    throw new Xlr8Error("EXPORT_FAILED", message);
  }
  if (!stored) return;
  const manifest = decodeRecord<Manifest>(new Uint8Array(await (await stored.blob()).arrayBuffer()), stored.name);
  if (!manifest) return warn(`${stored.name} is damaged, so the files of ${name} are read unchecked`);
  const expected = new Map(manifest.chunks.flatMap(filesOf).map(({ path, bytes }) => [path, bytes]));
  const found = new Map(files.filter(({ path }) => isData(path)).map(({ path, size }) => [path, size]));
  const odd = [...expected.keys(), ...found.keys()].find((path) => expected.get(path) !== found.get(path));
  if (odd)
    warn(
      `${name} is not as its export left it: ${odd} has been added, removed or changed. Its files are read as they are`,
    );
}
