/** Where results go: a path, or an `s3://` address. */

import { hasCode, Xlr8Error } from "../errors.js";
import { createOutput, holdsData, type Output, toPath } from "../runtime/files.js";
import { diskFolder } from "../stores/disk-folder.js";
import type { Folder } from "../stores/folder.js";
import type { OnAbort } from "../stores/s3/client.js";
import { isS3, type S3Options } from "../stores/s3/config.js";
import { headObject } from "../stores/s3/objects.js";
import { connectS3, s3Folder, s3Output } from "../stores/s3/store.js";
import type { Scope } from "../util/scope.js";

export interface Written {
  rows: number;
  bytes: number;
  /** The files' paths or addresses. */
  files: string[];
  /** How many of them this run wrote; the others had not changed. */
  filesWritten: number;
  /** Files of an earlier export that are no longer part of the data set. */
  filesRemoved: number;
  /** The rows of those, and as many as any other partition has shrunk by. */
  rowsRemoved: number;
  /** The paths or addresses of the files that this run wrote, and of those that it removed. */
  changes: { written: string[]; removed: string[] };
}

export function locationOf(destination: string | URL): string {
  if (!(destination instanceof URL) && (typeof destination !== "string" || destination === ""))
    throw new Xlr8Error("INVALID_OPTION", "An export needs the path to write to");
  if (isS3(destination)) return destination instanceof URL ? decodeURIComponent(destination.href) : destination;
  const [, scheme = "file"] = /^([a-z][a-z\d+.-]+):\/\//i.exec(String(destination)) ?? [];
  if (scheme !== "file")
    throw new Xlr8Error("UNSUPPORTED", `An export goes to a path or an s3:// address, not to a ${scheme}:// one`);
  return toPath(destination);
}

/** A run that stops by a fault still has its uploads to take back. */
function abortOf(scope: Scope | undefined): OnAbort | undefined {
  return scope && ((listener) => scope.onStop((reason) => hasCode(reason, "ABORTED") && listener(reason)));
}

/** Whether writing a file there would replace something. */
export async function isOccupied(location: string, s3: S3Options | undefined, scope: Scope): Promise<boolean> {
  if (!isS3(location)) return holdsData(location);
  const { client, key } = connectS3(location, s3, abortOf(scope));
  // Credentials that may only write cannot tell, so something is assumed to be there.
  return headObject(client, key).then(Boolean, () => true);
}

export async function fileAt(location: string, s3: S3Options | undefined, scope: Scope): Promise<Output> {
  return isS3(location) ? s3Output(location, s3, abortOf(scope)) : createOutput(location);
}

export function folderAt(location: string, s3: S3Options | undefined, scope?: Scope): Folder {
  return isS3(location) ? s3Folder(location, s3, abortOf(scope)) : diskFolder(location);
}
