/** Reading, listing and deleting a bucket's objects. */

import { hasCode, Xlr8Error } from "../../errors.js";
import type { StoredFile } from "../store.js";
import { bodyText, isPackedRange, type S3Client } from "./client.js";
import { elements, textOf } from "./xml.js";

export interface S3Object extends StoredFile {
  readonly etag: string | undefined;
}

/** With `opened`, it fails rather than read another version. A range may reach past the end. */
export async function getObject(
  client: S3Client,
  key: string,
  range?: { offset: number; length: number },
  opened?: S3Object,
): Promise<Uint8Array | undefined> {
  // A range cannot be empty.
  const asked = Math.max(range?.length ?? 0, 1);
  const headers = {
    ...(range && { range: `bytes=${range.offset}-${range.offset + asked - 1}` }),
    ...(opened?.etag && { "if-match": opened.etag }),
  };
  const request = { action: "read", method: "GET", key, headers, accept: [404, 412, 416] } as const;
  let reply = await client.send(request);
  // Only a signed request may choose the headers of its reply.
  if (isPackedRange(reply) && client.config.credentials)
    reply = await client.send({ ...request, query: { "response-content-encoding": "identity" } });
  const { status, bytes } = reply;
  if (status === 412)
    throw new Xlr8Error("RESULT_CHANGED", `${client.nameOf(key)} was replaced after it was opened. Open it again`);
  if (status === 404) return undefined;
  if (status === 416) return new Uint8Array();
  // A server is free to ignore the range, and send everything.
  const isPart = status === 206;
  if (isPackedRange(reply) || (isPart ? range && bytes.length > asked : opened && bytes.length !== opened.size)) {
    const message = `Could not read ${client.nameOf(key)}: its bytes do not come as they are stored. If it has a Content-Encoding, store it with none`;
    throw new Xlr8Error("IO", message);
  }
  const start = isPart ? 0 : (range?.offset ?? 0);
  return bytes.subarray(start, range && start + range.length);
}

export async function headObject(
  client: S3Client,
  key: string,
): Promise<(S3Object & { readonly headers: Headers }) | undefined> {
  // Without a range, a compressing proxy would give another length.
  const request = { action: "open", method: "HEAD", key, headers: { range: "bytes=0-" }, accept: [404, 416] } as const;
  const { status, headers } = await client.send(request).catch(async (error) => {
    if (!hasCode(error, "IO")) throw error;
    // Only a GET's failure has a body, which names the cause or the bucket's region.
    await client.send({ ...request, method: "GET", headers: { range: "bytes=0-0" } });
    return client.send(request);
  });
  if (status === 404) return undefined;
  const size = status === 416 ? "0" : (headers.get("content-length") ?? headers.get("content-range")?.split("/")[1]);
  if (!size) throw new Xlr8Error("IO", `Could not open ${client.nameOf(key)}: the server does not give its size`);
  const modified = Date.parse(headers.get("last-modified") ?? "");
  return { key, size: Number(size), modified, etag: headers.get("etag") ?? undefined, headers };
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
