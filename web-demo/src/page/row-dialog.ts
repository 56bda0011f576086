import type { Failure, Result } from "../protocol.js";
import { count } from "../words.js";
import { byId, element } from "./dom.js";
import { ask } from "./worker.js";

/** One row in full. */
export async function showRow({ id, columns }: Result, row: number): Promise<void> {
  const fields = await ask("wholeRow", id, row).then(
    (cells) =>
      cells.flatMap(({ text, kind }, index) => {
        const { name = "", mix } = columns[index] ?? {};
        const absent = mix ? "missing" : "null or missing";
        return [element("dt", {}, name), element("dd", { class: kind }, kind === "absent" ? absent : text)];
      }),
    ({ message }: Failure) => [element("dt", {}, "Error"), element("dd", { class: "error" }, message)],
  );
  byId("row-title").textContent = `Row ${count(row + 1)}`;
  byId("row-fields").replaceChildren(...fields);
  byId<HTMLDialogElement>("row").showModal();
}
