import { Xlr8Error } from "../../errors.js";
import { platform } from "../platform.js";

export const HERE = platform.name === "workerd" ? "A Cloudflare Worker" : "A browser";

export function noDisk(what: string, advice: string): Xlr8Error {
  return new Xlr8Error("UNSUPPORTED", `${HERE} has no disk to ${what}. ${advice}`);
}
