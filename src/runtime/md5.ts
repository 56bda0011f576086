import { createHash } from "node:crypto";
import { createMd5 as createPortableMd5, type Hash } from "./web/md5.js";

export async function createMd5(): Promise<Hash> {
  try {
    return createHash("md5");
  } catch {
    // OpenSSL has none in FIPS mode.
    return createPortableMd5();
  }
}
