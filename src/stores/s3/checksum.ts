/** The headers by which a service refuses a body that was changed on the way. */

import { createMd5 } from "../../runtime/md5.js";
import { nextTurn } from "../../runtime/timers.js";

const BYTES_PER_TURN = 2 << 20;

export const hex = (bytes: Uint8Array): string =>
  Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");

export async function md5Of(bytes: Uint8Array): Promise<Uint8Array> {
  const hash = await createMd5();
  for (let offset = 0; offset < bytes.length; offset += BYTES_PER_TURN) {
    if (offset > 0) await nextTurn();
    hash.update(bytes.subarray(offset, offset + BYTES_PER_TURN));
  }
  return hash.digest();
}

/** Object Lock demands this or an `x-amz-checksum-` header, which some S3-compatible services refuse. */
export const contentMd5 = (md5: Uint8Array) => ({ "content-md5": btoa(String.fromCharCode(...md5)) });

/** For the list of an upload's parts, whose request is not documented to take a `Content-MD5`. */
export async function contentSha256(text: string) {
  const digest = await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text));
  return { "x-amz-content-sha256": hex(new Uint8Array(digest)) };
}
