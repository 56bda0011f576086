import type { Command } from "commander";
import { listCollections } from "../collection/open.js";
import { formatBytes, formatTable } from "./format.js";
import { inputOf } from "./source.js";

export function addCollections(program: Command): void {
  program
    .command("collections")
    .description("list the collections of a dump, an archive or a server")
    .argument("<source>", "a dump folder, an archive, a mongodb:// URI, or - for standard input")
    .option("-d, --database <name>", "only those of this database")
    .option("--json", "print them as JSON")
    .action(async (source: string, { database, json }: { database?: string; json?: boolean }) => {
      const all = await listCollections(inputOf(source), { database });
      const rows = all.map(({ database, collection, type, bytes }) => [
        database,
        collection,
        type,
        bytes === null ? "" : formatBytes(bytes),
      ]);
      console.log(
        json ? JSON.stringify(all, null, 2) : formatTable([["Database", "Collection", "Type", "Size"], ...rows]),
      );
    });
}
