/** Where a bucket is and who is asking: from options, else from the usual variables. */

import { Xlr8Error } from "../../errors.js";

export interface S3Options {
  /** Of any S3-compatible service. By default `AWS_ENDPOINT_URL_S3`, `AWS_ENDPOINT_URL`, or AWS itself. */
  endpoint?: string;
  /** By default `AWS_REGION` or `AWS_DEFAULT_REGION`. */
  region?: string;
  /** By default `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY` and `AWS_SESSION_TOKEN`. With no key at all, requests are not signed. */
  accessKeyId?: string;
  secretAccessKey?: string;
  sessionToken?: string;
  /** Whether the bucket goes in the path rather than the host name. By default it does where there is an `endpoint`. */
  pathStyle?: boolean;
  /** The size of an upload's parts, of which there may be 10,000. 8 by default, and at least 5. */
  partSizeMb?: number;
}

export interface S3Config {
  readonly bucket: string;
  readonly endpoint: string | undefined;
  readonly region: string | undefined;
  readonly credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string } | undefined;
  readonly pathStyle: boolean;
  readonly partBytes: number;
}

const refuse = (message: string): Xlr8Error => new Xlr8Error("INVALID_OPTION", message);

export function isS3(location: unknown): boolean {
  return /^s3:\/\//i.test(String(location));
}

export function isRegion(name: string): boolean {
  return /^[\w-]+$/.test(name);
}

/** The key is taken as it is written, as the AWS command line does: `%20` is three characters. */
export function parseS3(address: string): { bucket: string; key: string } {
  const [, bucket, key = ""] = /^s3:\/\/(\w[\w.-]*)(?:\/(.*))?$/is.exec(address) ?? [];
  // The address is not repeated, since what is wrong with it may be a password.
  if (!bucket) throw refuse("An S3 address is s3://bucket/key, with no credentials, host or port in it");
  return { bucket, key };
}

export function asPrefix(key: string): string {
  return key === "" || key.endsWith("/") ? key : `${key}/`;
}

function variable(name: string): string | undefined {
  try {
    return (globalThis as { process?: { env?: Record<string, string | undefined> } }).process?.env?.[name] || undefined;
  } catch {
    // Deno throws where it has not been allowed to read the environment.
    return undefined;
  }
}

function credentialsOf(options: S3Options): S3Config["credentials"] {
  // A key from one place is never paired with a secret or token from the other.
  const { accessKeyId, secretAccessKey, sessionToken } =
    options.accessKeyId !== undefined || options.secretAccessKey !== undefined
      ? options
      : {
          accessKeyId: variable("AWS_ACCESS_KEY_ID"),
          secretAccessKey: variable("AWS_SECRET_ACCESS_KEY"),
          sessionToken: variable("AWS_SESSION_TOKEN"),
        };
  if (!accessKeyId && !secretAccessKey) return undefined;
  if (!accessKeyId || !secretAccessKey)
    throw refuse("S3 needs both an access key id and a secret access key, or neither");
  // Headers would refuse these with an error that shows them.
  if (/[^ -~]/.test(accessKeyId + (sessionToken ?? "")))
    throw refuse("The S3 access key id or session token holds a line break or another character that cannot be sent");
  return { accessKeyId, secretAccessKey, sessionToken };
}

function checkEndpoint(endpoint: string): void {
  if (!/^https?:\/\/[^@?#]+$/i.test(endpoint) || !URL.canParse(endpoint))
    throw refuse("The S3 endpoint must be an http:// or https:// address, with no credentials or query in it");
}

export function configOf(bucket: string, options: S3Options = {}): S3Config {
  if (typeof options !== "object" || options === null) throw refuse("s3 must be an object of options");
  const endpoint = options.endpoint ?? variable("AWS_ENDPOINT_URL_S3") ?? variable("AWS_ENDPOINT_URL");
  const region = options.region ?? variable("AWS_REGION") ?? variable("AWS_DEFAULT_REGION");
  const { partSizeMb = 8 } = options;
  if (endpoint !== undefined) checkEndpoint(endpoint);
  if (region !== undefined && !isRegion(region)) throw refuse(`${JSON.stringify(region)} is not the name of a region`);
  if (!(partSizeMb >= 5 && partSizeMb <= 1024)) throw refuse(`s3.partSizeMb must be from 5 to 1024, not ${partSizeMb}`);
  return {
    bucket,
    endpoint,
    region,
    credentials: credentialsOf(options),
    // AWS's certificates cover no bucket with a dot in its name.
    pathStyle: options.pathStyle ?? (endpoint !== undefined || !/^[a-z0-9-]+$/.test(bucket)),
    partBytes: Math.ceil(partSizeMb * 2 ** 20),
  };
}
