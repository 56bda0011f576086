import { Xlr8Error } from "../../errors.js";
import type { Listing } from "../file/listing.js";

export interface S3InputOptions {
  s3?: object;
}

export async function listS3(_url: string, _options: S3InputOptions): Promise<Listing> {
  throw new Xlr8Error("UNSUPPORTED", "open() does not read s3:// addresses");
}
