/** As much XML as S3's replies need. The edge runtimes have no DOMParser. */

const ENTITIES: Record<string, string> = { amp: "&", lt: "<", gt: ">", quot: '"', apos: "'" };

/** What is inside each element of this name. */
export function elements(xml: string, name: string): string[] {
  return Array.from(
    xml.matchAll(new RegExp(`<${name}(?:\\s[^>]*)?>([^]*?)</${name}>`, "g")),
    ([, inner = ""]) => inner,
  );
}

export function textOf(xml: string, name: string): string | undefined {
  return elements(xml, name)[0]?.replace(/&(?:#(x[\da-f]{1,5}|\d{1,6})|(\w+));/gi, (whole, number, entity) =>
    number ? String.fromCodePoint(Number(`0${number}`)) : (ENTITIES[entity] ?? whole),
  );
}

/** Whether its first element is closed. */
export function isWhole(xml: string): boolean {
  const [, root] = /<([\w:]+)/.exec(xml) ?? [];
  return root !== undefined && xml.includes(`</${root}>`);
}

export function element(name: string, text: string | number): string {
  return `<${name}>${String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</${name}>`;
}
