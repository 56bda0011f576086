export { Xlr8Error } from "../errors.js";
