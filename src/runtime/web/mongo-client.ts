import { Xlr8Error } from "../../errors.js";
import { HERE } from "./no-disk.js";

export class MongoClient {
  constructor() {
    const advice = "Run `xlr8 proxy` and open its URL, or pass a collection of your own client to accelerate()";
    throw new Xlr8Error("UNSUPPORTED", `${HERE} has no MongoDB driver to open a URI with. ${advice}`);
  }
}
