/** Reading, listing and deleting a bucket's objects. */

import { Xlr8Error } from "../../errors.js";
import type { StoredFile } from "../store.js";
import { bodyText, type S3Client } from "./client.js";
import { elements, textOf } from "./xml.js";

export interface S3Object extends StoredFile {
  readonly etag: string | undefined;
}

/** With `etag`, it fails rather than read another version. A range may reach past the end. */
export async function getObject(
  client: S3Client,
  key: string,
  range?: { offset: number; length: number },
  etag?: string,
): Promise<Uint8Array | undefined> {
  const headers = {
    // A range cannot be empty.
    ...(range && { range: `bytes=${range.offset}-${range.offset + Math.max(range.length, 1) - 1}` }),
    ...(etag && { "if-match": etag }),
  };
  const { status, bytes } = await client.send({ action: "read", method: "GET", key, headers, accept: [404, 412, 416] });
  if (status === 412)
    throw new Xlr8Error("RESULT_CHANGED", `${client.nameOf(key)} was replaced after it was opened. Open it again`);
  if (status === 404) return undefined;
  if (status === 416) return new Uint8Array();
  // A server is free to ignore the range, and send everything.
  const start = status === 206 ? 0 : (range?.offset ?? 0);
  return bytes.subarray(start, range && start + range.length);
}

export async function headObject(client: S3Client, key: string): Promise<S3Object | undefined> {
  // Otherwise a compressing proxy would give another length.
  const request = { method: "HEAD", key, headers: { range: "bytes=0-" }, accept: [404, 416] } as const;
  const { status, headers } = await client.send({ action: "open", ...request });
  if (status === 404) return undefined;
  const size = status === 416 ? "0" : (headers.get("content-length") ?? headers.get("content-range")?.split("/")[1]);
  if (!size) throw new Xlr8Error("IO", `Could not open ${client.nameOf(key)}: the server does not give its size`);
  const modified = Date.parse(headers.get("last-modified") ?? "");
  return { key, size: Number(size), modified, etag: headers.get("etag") ?? undefined };
}

export async function deleteObject(client: S3Client, key: string): Promise<void> {
  await client.send({ action: "delete", method: "DELETE", key, accept: [404] });
}

/** Every object under `prefix`, or with `delimiter` those directly under it. The markers of folders are left out. */
export async function listObjects(client: S3Client, prefix: string, delimiter?: "/"): Promise<S3Object[]> {
  const objects: S3Object[] = [];
  for (let token: string | undefined; ; ) {
    const query = { "list-type": "2", "encoding-type": "url", prefix, delimiter, "continuation-token": token };
    const page = bodyText(await client.send({ action: "list", method: "GET", key: "", query }));
    const next = textOf(page, "NextContinuationToken");
    const truncated = textOf(page, "IsTruncated") === "true";
    // A short listing would pass for a smaller data set.
    if (!page.includes("</ListBucketResult>") || (truncated && (!next || next === token)))
      throw new Xlr8Error("IO", `Could not list ${client.nameOf(prefix)}: the reply is not a whole S3 listing`);
    const isEncoded = textOf(page, "EncodingType") === "url";
    for (const entry of elements(page, "Contents")) {
      const spelt = textOf(entry, "Key") ?? "";
      const key = isEncoded ? decodeURIComponent(spelt.replaceAll("+", " ")) : spelt;
      const [size, modified] = [Number(textOf(entry, "Size")), Date.parse(textOf(entry, "LastModified") ?? "")];
      if (!key.endsWith("/")) objects.push({ key, size, modified, etag: textOf(entry, "ETag") });
    }
    if (!truncated) return objects;
    token = next;
  }
}
