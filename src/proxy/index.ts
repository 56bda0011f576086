export type { ProxyLogEntry, ProxyOptions } from "./options.js";
export { createProxy, type DataApiProxy } from "./proxy.js";
