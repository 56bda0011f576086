import { platform } from "../../runtime/platform.js";
import { noDisk } from "../../runtime/web/no-disk.js";

export function diskStore(): never {
  const store = platform.name === "workerd" ? "r2Store(bucket)" : "opfsStore()";
  throw noDisk("keep a cache on", `Give a store, such as cache: { store: ${store} }`);
}
