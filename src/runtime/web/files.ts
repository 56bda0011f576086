import { noDisk } from "./no-disk.js";

export * from "../../util/io.js";
export { createScratch } from "../scratch.js";

export function toPath(location: string | URL): string {
  return String(location);
}

export async function createOutput(path: string): Promise<never> {
  throw noDisk(`write ${path} to`, 'Use toStream("parquet") or toResponse("parquet")');
}

export async function holdsData(_path: string): Promise<boolean> {
  return false;
}
