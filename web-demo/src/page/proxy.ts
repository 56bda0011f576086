/** The dialogs that connect to a proxy, and show its cache. */

import type { ProxyOrigin, Result } from "../protocol.js";
import { counted, size } from "../words.js";
import { byId, element, onSubmit, showError } from "./dom.js";
import { Task } from "./task.js";
import { ask } from "./worker.js";
import { FIRST_ROWS } from "./workspace.js";

const field = (name: string): HTMLInputElement => byId(`proxy-${name}`);

/** The dialog stays open, with any error in it, until the proxy has given the first rows. */
export function onConnect(open: (origin: ProxyOrigin, first: Result) => void): void {
  const [dialog, button] = [byId<HTMLDialogElement>("connect"), byId("connect-submit")];
  const task = new Task();
  byId("connect-origin").textContent = `--origin ${location.origin}`;
  byId("show-connect").addEventListener("click", () => dialog.showModal());
  dialog.addEventListener("close", () => {
    task.stop();
    field("key").value = "";
    showError("connect-error");
  });
  onSubmit("connect-form", async () => {
    const [url = "", apiKey = "", database = "", collection = ""] = ["url", "key", "database", "collection"].map(
      (name) => field(name).value.trim(),
    );
    const origin = { url, apiKey, database, collection };
    showError("connect-error");
    button.textContent = "Connecting…";
    const first = await task
      .run(undefined, (id) => ask("find", id, { origin, filter: "" }, FIRST_ROWS))
      .catch((failure) => void showError("connect-error", failure));
    button.textContent = "Connect";
    if (!first) return;
    dialog.close();
    // With a time field, a range dragged on the chart is answered from the cache.
    const timeField = first.columns.find(({ type, addressable }) => type === "date" && addressable)?.name;
    open({ ...origin, timeField }, first);
  });
}

async function showCache(): Promise<void> {
  const stats = await ask("cacheContents");
  const { entries = [], bytes = 0 } = stats ?? {};
  const items = entries.map((entry) =>
    element(
      "li",
      {},
      element("span", { class: "code" }, entry.namespace ?? "An unfinished read"),
      element("span", { class: "muted" }, `${counted(entry.rows, "row")} · ${size(entry.bytes)}`),
    ),
  );
  const ifEmpty = stats ? "The cache is empty." : "This browser gives the page no storage, so nothing is cached.";
  byId("cache-entries").replaceChildren(...items);
  byId("cache-total").textContent = items.length > 0 ? `${size(bytes)} in all.` : ifEmpty;
  byId("clear-cache").hidden = items.length === 0;
}

export function setUpCacheDialog(): void {
  const report = (work: Promise<void>) =>
    work.then(
      () => showError("cache-error"),
      (failure) => showError("cache-error", failure),
    );
  byId("show-cache").addEventListener("click", async () => {
    await report(showCache());
    byId<HTMLDialogElement>("cache").showModal();
  });
  byId("clear-cache").addEventListener("click", () => report(ask("emptyCache").then(showCache)));
}
