import { Xlr8Error } from "../../errors.js";

export async function loadParquetWasm(): Promise<never> {
  throw new Xlr8Error(
    "UNSUPPORTED",
    "A Cloudflare Worker can write Parquet but not open it: the reader would double the bundle",
  );
}
