import type { Failure } from "../protocol.js";

export const byId = <T extends HTMLElement = HTMLElement>(id: string): T => document.getElementById(id) as T;

/** Text given here becomes a text node: nothing on this page is ever parsed as markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string | number | undefined> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    // The page's content policy refuses a style attribute, but not this.
    if (name === "style") made.style.cssText = String(value);
    else if (value !== undefined) made.setAttribute(name, String(value));
  }
  made.append(...children);
  return made;
}

export const bar = (fraction: number): HTMLElement =>
  element("div", { class: "bar" }, element("span", { style: `width: ${100 * fraction}%` }));

/** Shows a failure in its place, or with none hides that place. */
export function showError(id: string, failure?: unknown): void {
  byId(id).hidden = !failure;
  byId(id).textContent = (failure as Failure | undefined)?.message ?? "";
}

export function onSubmit(id: string, act: () => unknown): void {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
}

export const clamp = (value: number, least: number, greatest: number): number =>
  Math.max(Math.min(value, greatest), least);
