export { createOutput as createFolderOutput } from "./files.js";
