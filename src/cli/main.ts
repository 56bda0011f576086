import { readFileSync } from "node:fs";
import { Command } from "commander";
import { withoutSecrets } from "../collection/uri.js";
import { hasCode, messageOf } from "../errors.js";
import { printable } from "../util/printable.js";
import { addCache } from "./cache.js";
import { addCollections } from "./collections.js";
import { addExport } from "./export.js";
import { addPlan } from "./plan.js";
import { addProxy } from "./proxy.js";
import { addSchema } from "./schema.js";
import { addSql } from "./sql.js";
import { addWorker } from "./worker.js";

const INTERRUPTED = 130;

const { version } = JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8"));
const program = new Command("xlr8").description("MongoDB queries and dumps into Arrow and Parquet").version(version);
program.configureOutput({ outputError: (message, write) => write(withoutSecrets(message)) });
for (const add of [addExport, addCollections, addSchema, addPlan, addSql, addCache, addProxy, addWorker]) add(program);

// A reader such as `head` that has seen enough is no failure.
const isClosedPipe = (error: unknown): boolean => (error as NodeJS.ErrnoException).code === "EPIPE";
process.stdout.on("error", (error) => {
  if (!isClosedPipe(error)) process.exitCode = 1;
});

try {
  await program.parseAsync();
} catch (error) {
  if (!isClosedPipe(error)) {
    console.error(`xlr8: ${withoutSecrets(messageOf(error)).split("\n").map(printable).join("\n")}`);
    process.exitCode = hasCode(error, "ABORTED") ? INTERRUPTED : 1;
  }
}
