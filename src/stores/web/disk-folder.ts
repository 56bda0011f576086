import { noDisk } from "../../runtime/web/no-disk.js";

export function diskFolder(name: string): never {
  throw noDisk(`write ${name} to`, "Give an s3:// address, or use streamToCallback()");
}
