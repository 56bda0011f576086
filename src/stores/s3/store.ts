import { Xlr8Error } from "../../errors.js";
import type { Output } from "../../util/io.js";
import { type Folder, writeWhole } from "../folder.js";
import type { Store } from "../store.js";
import { isDenied, type OnAbort, S3Client } from "./client.js";
import { Conditions } from "./conditional.js";
import { asPrefix, configOf, parseS3, type S3Options } from "./config.js";
import { deleteObject, getObject, listObjects } from "./objects.js";
import { Upload } from "./upload.js";

export function connectS3(
  address: string,
  options: S3Options | undefined,
  onAbort?: OnAbort,
): { client: S3Client; key: string } {
  const { bucket, key } = parseS3(address);
  return { client: new S3Client(configOf(bucket, options), onAbort), key };
}

/** The object at an `s3://bucket/key` address. */
export function s3Output(address: string, options: S3Options | undefined, onAbort?: OnAbort): Output {
  const { client, key } = connectS3(address, options, onAbort);
  if (key === asPrefix(key))
    throw new Xlr8Error("INVALID_OPTION", `${address} is a folder. Name the file, or write partitions`);
  return new Upload(client, key);
}

/** Credentials that may list only some prefixes can be refused, rather than told that there is no such object. */
async function isAbsent(client: S3Client, key: string, error: unknown): Promise<boolean> {
  const listed = isDenied(error) ? await listObjects(client, key).catch(() => undefined) : undefined;
  return listed?.every((object) => object.key !== key) ?? false;
}

function storeUnder(client: S3Client, root: string): Store {
  return {
    name: client.nameOf(root).slice(0, -1),
    get: (key, range) =>
      getObject(client, root + key, range).catch(async (error) =>
        (await isAbsent(client, root + key, error)) ? undefined : Promise.reject(error),
      ),
    delete: (key) => deleteObject(client, root + key),
    put: (key, bytes) => writeWhole(new Upload(client, root + key), bytes),
    list: async (prefix) =>
      (await listObjects(client, root + prefix)).map(({ key, size, modified }) => ({
        key: key.slice(root.length),
        size,
        modified,
      })),
  };
}

/** A store under `s3://bucket/prefix`, on any S3-compatible service. */
export function s3Store(address: string, options?: S3Options): Store {
  const { client, key } = connectS3(String(address), options);
  return storeUnder(client, asPrefix(key));
}

export function s3Folder(address: string, options: S3Options | undefined, onAbort?: OnAbort): Folder {
  const { client, key: folder } = connectS3(address, options, onAbort);
  const root = asPrefix(folder);
  const store = storeUnder(client, root);
  const conditions = new Conditions(client);
  return {
    ...store,
    address: store.name,
    list: async () =>
      (await listObjects(client, root)).map((object) => ({ ...object, key: object.key.slice(root.length) })),
    create: async (key) => new Upload(client, root + key),
    conditional: (guard) => ({
      create: async (key) => new Upload(client, root + key, { conditions, guard }),
      delete: (key) => conditions.delete(root + key, guard),
    }),
  };
}
