export interface Hash {
  update(bytes: Uint8Array): unknown;
  digest(): Uint8Array;
}

/** Web Crypto has no MD5. */
export async function createMd5(): Promise<Hash> {
  const { md5 } = await import("@noble/hashes/legacy.js");
  return md5.create();
}
