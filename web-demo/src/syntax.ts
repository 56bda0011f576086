/** The bits of shell syntax that both the page and the worker write. */

export const keyText = (name: string): string => (/^[a-z_$][\w$]*$/i.test(name) ? name : JSON.stringify(name));

export function dateText(time: number): string {
  const iso = new Date(time).toJSON();
  return /^\d/.test(iso ?? "") ? `ISODate("${iso.replace(/T00:00:00\.000Z|\.000/, "")}")` : `new Date(${time})`;
}
