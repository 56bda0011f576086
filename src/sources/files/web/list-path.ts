import { noDisk } from "../../../runtime/web/no-disk.js";

export async function listPath(): Promise<never> {
  throw noDisk("open a path on", "Give open() a Blob, bytes, a stream or the URL of a Data API");
}
