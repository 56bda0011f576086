import { byId } from "./dom.js";

const tabs = [...byId("tabs").children] as HTMLElement[];

export function showTab(chosen: number): void {
  for (const [index, tab] of tabs.entries()) {
    tab.ariaSelected = String(index === chosen);
    tab.tabIndex = index === chosen ? 0 : -1;
    byId(tab.getAttribute("aria-controls") as string).hidden = index !== chosen;
  }
}

for (const [index, tab] of tabs.entries()) {
  tab.addEventListener("click", () => showTab(index));
  tab.addEventListener("keydown", (event) => {
    const wanted = { ArrowLeft: index - 1, ArrowRight: index + 1, Home: 0, End: -1 }[event.key];
    if (wanted === undefined) return;
    event.preventDefault();
    const next = (wanted + tabs.length) % tabs.length;
    showTab(next);
    tabs[next]?.focus();
  });
}
