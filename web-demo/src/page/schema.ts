import type { Column, Result } from "../protocol.js";
import { counted, share } from "../words.js";
import { bar, byId, element } from "./dom.js";

const COLOURS = ["--accent", "--number", "--boolean", "--date", "--string", "--danger"];
const GREYS: Record<string, string> = { missing: "--edge", null: "--muted" };

function mixOf(mix: NonNullable<Column["mix"]>, rows: number): HTMLElement[] {
  let used = 0;
  const parts = mix.map(([type, part]) => ({
    type,
    part,
    colour: `--colour: var(${GREYS[type] ?? COLOURS[used++ % COLOURS.length]})`,
  }));
  const lengths = parts.map(({ part, colour }) => element("span", { style: `${colour}; flex: ${part} 0 2px` }));
  const names = parts.map(({ type, part, colour }) =>
    element("li", { style: colour, title: counted(part, "row") }, `${type} ${share(part, rows)}`),
  );
  return [element("div", { class: "bar mix-bar" }, ...lengths), element("ul", { class: "mix" }, ...names)];
}

export function showSchema(result: Result | undefined, note: string): void {
  const { rows = 0, columns = [] } = result?.rows ? result : {};
  const lines = columns.map(({ name, type, nulls, mix }) =>
    element(
      "tr",
      {},
      element("th", { scope: "row", class: "code" }, name),
      element("td", {}, type, ...(mix ? mixOf(mix, rows) : [])),
      element(
        "td",
        { title: counted(nulls, "row") },
        element("div", { class: "share" }, element("span", {}, share(nulls, rows)), bar(nulls / rows)),
      ),
    ),
  );
  byId("schema").replaceChildren(...lines);
  (byId("schema").parentElement as HTMLElement).hidden = lines.length === 0;
  byId("schema-note").textContent = note;
}
