/** An object, or all those under a prefix, as files to read. */

import { hasCode, Xlr8Error } from "../../errors.js";
import type { S3Client } from "../../stores/s3/client.js";
import { asPrefix, type S3Options } from "../../stores/s3/config.js";
import { headObject, listObjects } from "../../stores/s3/objects.js";
import { connectS3 } from "../../stores/s3/store.js";
import type { Listing, SourceFile } from "./listing.js";
import { s3File } from "./ranged-file.js";

export interface S3InputOptions {
  /** For `s3://` addresses, in place of the `AWS_` variables. */
  s3?: S3Options;
}

async function filesUnder(client: S3Client, prefix: string, delimiter?: "/"): Promise<SourceFile[]> {
  const objects = await listObjects(client, prefix, delimiter);
  objects.sort((a, b) => (a.key < b.key ? -1 : 1));
  return objects.map((object) => s3File(client, object, object.key.slice(prefix.length)));
}

/** A reader need not be allowed to list. But an outage must not hide files, such as a dump's metadata, that change the rows. */
function unlessOutage(error: unknown): SourceFile[] {
  if (hasCode(error, "RETRIES_EXHAUSTED")) throw error;
  return [];
}

export async function listS3(name: string, options: S3InputOptions): Promise<Listing> {
  const { client, key } = connectS3(name, options.s3);
  const prefix = asPrefix(key);
  // A reader who may list only some prefixes is refused, rather than told that there is no such object.
  const head = key === prefix ? undefined : headObject(client, key);
  const object = await head?.catch((error) => (hasCode(error, "UNAUTHORIZED") ? undefined : Promise.reject(error)));
  // Some services answer for a folder as for an empty object, which would be read as a dump with no documents.
  const inside = object?.size === 0 ? await filesUnder(client, prefix).catch(unlessOutage) : [];
  if (inside.length > 0) return { name, isFolder: true, files: inside };
  if (object) {
    const folder = key.slice(0, key.lastIndexOf("/") + 1);
    const files = [s3File(client, object, key.slice(folder.length))];
    const siblings = () => filesUnder(client, folder, "/").catch(unlessOutage);
    return { name, isFolder: false, files, siblings };
  }
  const files = await filesUnder(client, prefix);
  if (files.length > 0) return { name, isFolder: true, files };
  await head;
  throw new Xlr8Error("IO", `Could not open ${name}: there is no such object, and none under it`);
}
