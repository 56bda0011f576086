import { Xlr8Error } from "../../errors.js";

export async function createScratch(): Promise<never> {
  throw new Xlr8Error(
    "LIMIT_EXCEEDED",
    "More rows have to wait than memoryLimitMb allows, and a Cloudflare Worker has no disk to spill them to. " +
      "Rows wait for an inferred schema, and for a sort that does not lead with the indexed time field. " +
      "Declare a schema, sort by time or not at all, or narrow the query",
  );
}
