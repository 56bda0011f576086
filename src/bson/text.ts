/** UTF-8 to strings. A call to the runtime's decoder costs more than a short text does, and short texts tend to repeat. */

const SHORT_BYTES = 32;
const SLOTS = 1 << 12;
const FIRST_NON_ASCII = 0x80;

// By default it drops a leading U+FEFF.
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
/** The last ASCII text that had each hash. */
const recent: string[] = Array(SLOTS).fill("");
const codesOfLength = Array.from({ length: SHORT_BYTES + 1 }, (_, length) => Array<number>(length).fill(0));

/** Whether these bytes begin with that text, which must be ASCII. */
export function spells(bytes: Uint8Array, start: number, text: string): boolean {
  for (let index = 0; index < text.length; index++) if (bytes[start + index] !== text.charCodeAt(index)) return false;
  return true;
}

/** Undefined unless the text is short and ASCII. */
export function shortText(bytes: Uint8Array, start: number, end: number): string | undefined {
  const length = end - start;
  if (length > SHORT_BYTES) return undefined;
  const codes = codesOfLength[length] as number[];
  let hash = 0;
  for (let index = 0; index < length; index++) {
    const code = bytes[start + index] as number;
    if (code >= FIRST_NON_ASCII) return undefined;
    codes[index] = code;
    hash = (hash * 31 + code) & (SLOTS - 1);
  }
  const known = recent[hash] as string;
  if (known.length === length && spells(bytes, start, known)) return known;
  const text = String.fromCharCode.apply(null, codes);
  recent[hash] = text;
  return text;
}

/** Bytes that are not UTF-8 become U+FFFD. */
export function textIn(bytes: Uint8Array, start: number, end: number): string {
  return shortText(bytes, start, end) ?? utf8.decode(bytes.subarray(start, end));
}
