import { Xlr8Error } from "../../errors.js";
import { HERE } from "./no-disk.js";

export class MongoClient {
  constructor() {
    const advice = "Run `xlr8 proxy` and open its URL";
    throw new Xlr8Error("UNSUPPORTED", `${HERE} has no MongoDB driver to open a URI with. ${advice}`);
  }
}
