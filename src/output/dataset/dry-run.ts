import type { Folder } from "../../stores/folder.js";
import { sameBytes } from "../../util/io.js";
import type { Destination } from "./chunk.js";
import { filesOf } from "./state.js";
import { dataFilesIn } from "./stored.js";
import type { Writing } from "./writing.js";

/** Compares each file with the one in its place as it is made, and writes nothing. */
export async function dryRun(folder: Folder): Promise<Writing> {
  const sizes = new Map((await dataFilesIn(folder)).map(({ key, size }) => [key, size]));
  const same = new Set<string>();
  const destination: Destination = {
    folder,
    announce: async () => undefined,
    async create(path) {
      // Only a staged export spares a file whose bytes turn out to be the same.
      let [offset, isSame] = [0, folder.move !== undefined && sizes.has(path)];
      return {
        async write(bytes) {
          const stored = isSame ? await folder.get(path, { offset, length: bytes.length }) : undefined;
          isSame = stored !== undefined && sameBytes(stored, bytes);
          offset += bytes.length;
        },
        commit: async () => void (isSame && offset === sizes.get(path) ? same.add(path) : same.delete(path)),
        discard: async () => undefined,
      };
    },
  };
  return {
    begin: async () => true,
    runJob: (job, work) => work(job, destination),
    land: async () => [...same],
    async complete({ chunks }) {
      const wanted = new Set(chunks.flatMap(filesOf).map(({ path }) => path));
      return [...sizes.keys()].filter((path) => !wanted.has(path));
    },
    abandon: async () => undefined,
  };
}
