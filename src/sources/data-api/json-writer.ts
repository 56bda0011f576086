/**
 * BSON to the Data API's two kinds of JSON, from bytes to bytes. A trip through objects would move fields whose
 * names are numbers, rearrange `{ $ref, $id }` and lose far dates.
 */

import { int32At, nameEnd, Tag, type Value, valueEnd, viewOf } from "../../bson/elements.js";
import { BSON } from "../../runtime/bson.js";

const [QUOTE, BACKSLASH, SPACE] = [0x22, 0x5c, 0x20];
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

function doubleText(value: number): string {
  if (Object.is(value, -0)) return "-0.0";
  return Number.isInteger(value) && Math.abs(value) < 1e21 ? `${value}.0` : String(value);
}

export class JsonWriter {
  /** Canonical Extended JSON, or else v1's plain JSON, which drops types. */
  readonly #extended: boolean;
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #out: Uint8Array;
  #length = 0;

  constructor(bytes: Uint8Array, extended: boolean) {
    this.#extended = extended;
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
    this.#out = new Uint8Array(2 * bytes.length + 64);
  }

  get written(): Uint8Array {
    return this.#out.subarray(0, this.#length);
  }

  ascii(text: string): void {
    const out = this.#room(text.length);
    let length = this.#length;
    for (let index = 0; index < text.length; index++) out[length++] = text.charCodeAt(index);
    this.#length = length;
  }

  value(tag: number, at: number): void {
    const view = this.#view;
    switch (tag) {
      case Tag.document:
      case Tag.array:
        this.#fields(at, tag === Tag.document);
        break;
      case Tag.string:
        this.#string(at);
        break;
      case Tag.double: {
        const value = view.getFloat64(at, true);
        this.#scalar("$numberDouble", doubleText(value), Number.isFinite(value));
        break;
      }
      case Tag.int32:
        this.#scalar("$numberInt", String(view.getInt32(at, true)), true);
        break;
      case Tag.int64:
        this.#scalar("$numberLong", this.#int64(at), true);
        break;
      case Tag.decimal:
        this.#scalar("$numberDecimal", new BSON.Decimal128(this.#bytes.subarray(at, at + 16)).toString(), false);
        break;
      case Tag.objectId:
        this.#scalar("$oid", this.#objectId(at), false);
        break;
      case Tag.date: {
        const time = this.#int64(at);
        if (this.#extended) this.ascii(`{"$date":{"$numberLong":"${time}"}}`);
        else this.ascii(`"${new Date(Number(time)).toJSON() ?? time}"`);
        break;
      }
      case Tag.bool:
        this.ascii(this.#bytes[at] ? "true" : "false");
        break;
      case Tag.null:
        this.ascii("null");
        break;
      default:
        this.#rareValue(tag, at);
    }
  }

  #rareValue(tag: number, at: number): void {
    const [bytes, extended] = [this.#bytes, this.#extended];
    if (tag === Tag.binary) {
      const subtype = bytes[at + 4] as number;
      // The old subtype 2 repeats its length.
      const data = bytes.subarray(at + (subtype === 2 ? 9 : 5), valueEnd(bytes, tag, at));
      const base64 = new BSON.Binary(data).toString("base64");
      this.ascii(
        extended
          ? `{"$binary":{"base64":"${base64}","subType":"${HEX[subtype]}"}}`
          : `{"Subtype":${subtype},"Data":"${base64}"}`,
      );
    } else if (tag === Tag.timestamp) {
      const [t, i] = [int32At(bytes, at + 4) >>> 0, int32At(bytes, at) >>> 0];
      this.ascii(extended ? `{"$timestamp":{"t":${t},"i":${i}}}` : `{"T":${t},"I":${i}}`);
    } else if (tag === Tag.regex) {
      const flags = nameEnd(bytes, at);
      this.ascii(extended ? '{"$regularExpression":{"pattern":' : '{"Pattern":');
      this.#text(at, flags - 1);
      this.ascii(extended ? ',"options":' : ',"Options":');
      this.#text(flags, nameEnd(bytes, flags) - 1);
      this.ascii(extended ? "}}" : "}");
    } else if (tag === Tag.code || tag === Tag.symbol) {
      if (extended) this.ascii(tag === Tag.code ? '{"$code":' : '{"$symbol":');
      this.#string(at);
      if (extended) this.ascii("}");
    } else if (tag === Tag.codeWithScope) {
      this.ascii(extended ? '{"$code":' : '{"Code":');
      this.#string(at + 4);
      this.ascii(extended ? ',"$scope":' : ',"Scope":');
      this.#fields(valueEnd(bytes, Tag.string, at + 4), true);
      this.ascii("}");
    } else if (tag === Tag.dbPointer) {
      const id = this.#objectId(valueEnd(bytes, Tag.string, at));
      this.ascii(extended ? '{"$dbPointer":{"$ref":' : '{"DB":');
      this.#string(at);
      this.ascii(extended ? `,"$id":{"$oid":"${id}"}}}` : `,"Pointer":"${id}"}`);
    } else if (tag === Tag.undefined) this.ascii(extended ? '{"$undefined":true}' : "null");
    else this.ascii(extended ? `{"${tag === Tag.minKey ? "$minKey" : "$maxKey"}":1}` : "{}");
  }

  #fields(start: number, named: boolean): void {
    const bytes = this.#bytes;
    this.ascii(named ? "{" : "[");
    for (let at = start + 4; bytes[at]; ) {
      const [tag, value] = [bytes[at] as number, nameEnd(bytes, at + 1)];
      if (at > start + 4) this.ascii(",");
      if (named) {
        this.#text(at + 1, value - 1);
        this.ascii(":");
      }
      at = valueEnd(bytes, tag, value);
      this.value(tag, value);
    }
    this.ascii(named ? "}" : "]");
  }

  #scalar(wrapper: string, text: string, isNumber: boolean): void {
    if (this.#extended) this.ascii(`{"${wrapper}":"${text}"}`);
    else this.ascii(isNumber ? text : `"${text}"`);
  }

  #int64(at: number): string {
    const near = this.#view.getInt32(at + 4, true) * 2 ** 32 + this.#view.getUint32(at, true);
    return String(Number.isSafeInteger(near) ? near : this.#view.getBigInt64(at, true));
  }

  #objectId(at: number): string {
    let hex = "";
    for (let index = at; index < at + 12; index++) hex += HEX[this.#bytes[index] as number];
    return hex;
  }

  #string(at: number): void {
    this.#text(at + 4, at + 3 + int32At(this.#bytes, at));
  }

  #text(start: number, end: number): void {
    let out = this.#room(end - start + 2);
    out[this.#length++] = QUOTE;
    for (let at = start; at < end; at++) {
      const byte = this.#bytes[at] as number;
      if (byte >= SPACE && byte !== QUOTE && byte !== BACKSLASH) out[this.#length++] = byte;
      else {
        this.ascii(JSON.stringify(String.fromCharCode(byte)).slice(1, -1));
        out = this.#room(end - at + 1);
      }
    }
    out[this.#length++] = QUOTE;
  }

  #room(more: number): Uint8Array {
    if (this.#length + more > this.#out.length) {
      const larger = new Uint8Array(2 * (this.#length + more));
      larger.set(this.written);
      this.#out = larger;
    }
    return this.#out;
  }
}

export function ejsonOf({ tag, bytes }: Value): string {
  const writer = new JsonWriter(bytes, true);
  writer.value(tag, 0);
  return new TextDecoder().decode(writer.written);
}
