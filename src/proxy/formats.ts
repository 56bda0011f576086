/** The three forms of a reply, each written page by page. */

import { documentsOf, eachDocument, nameOf, Tag, viewOf } from "../bson/elements.js";
import { BSON } from "../runtime/bson.js";
import { JsonWriter } from "../sources/data-api/json-writer.js";
import { type Action, BSON_TYPE, EJSON_TYPE, STREAM_VERSION } from "../sources/data-api/protocol.js";
import type { BsonPage } from "../sources/source.js";
import { joinBytes } from "../util/io.js";
import type { Refusal } from "./refusal.js";

const JSON_TYPE = "application/json";
const DOCUMENTS = nameOf("documents");

export interface Format {
  readonly type: string;
  readonly head: Uint8Array;
  page(page: BsonPage, isFirst: boolean): Uint8Array[];
  end(documents: number): Uint8Array;
  /** How a reply that has begun ends in an error, if the format can say so. */
  failure?(refusal: Refusal): Uint8Array;
}

/** A BSON document or array around these parts. */
function enclosed(parts: Uint8Array[]): Uint8Array[] {
  const all = [new Uint8Array(4), ...parts, Uint8Array.of(0)];
  const size = all.reduce((sum, part) => sum + part.length, 0);
  viewOf(all[0] as Uint8Array).setInt32(0, size, true);
  return all;
}

function asArray(page: BsonPage): Uint8Array {
  if (page.framing === "array") return page.bytes;
  const items = documentsOf(page).flatMap((document, index) => [
    Uint8Array.of(Tag.document),
    nameOf(String(index)),
    document,
  ]);
  return joinBytes(enclosed(items));
}

const BSON_STREAM: Format = {
  type: BSON_TYPE,
  head: BSON.serialize({ xlr8: STREAM_VERSION }),
  page(page) {
    const parts = enclosed([Uint8Array.of(Tag.array), DOCUMENTS, asArray(page)]);
    return [joinBytes(parts.slice(0, 3)), ...parts.slice(3)];
  },
  end: (documents) => BSON.serialize({ end: BSON.Long.fromNumber(documents) }),
  failure: ({ body, status }) => BSON.serialize({ ...body, status }),
};

function jsonFormat(type: string, isOne: boolean): Format {
  const encoder = new TextEncoder();
  return {
    type,
    head: encoder.encode(isOne ? '{"document":' : '{"documents":['),
    page(page, isFirst) {
      const writer = new JsonWriter(page.bytes, type === EJSON_TYPE);
      let needsComma = !isFirst;
      eachDocument(page, (start) => {
        if (needsComma) writer.ascii(",");
        needsComma = true;
        writer.value(Tag.document, start);
      });
      return [writer.written];
    },
    end: (documents) => encoder.encode(isOne ? (documents > 0 ? "}" : "null}") : "]}"),
  };
}

/** The most preferred of the types that `Accept` names; plain JSON if it names none of them. */
export function formatFor(accept: string | null, action: Action): Format {
  const offers = (accept ?? "")
    .toLowerCase()
    .split(",")
    .map((offer) => ({
      type: offer.split(";")[0]?.trim() ?? "",
      quality: Number(/;\s*q=([\d.]+)/.exec(offer)?.[1] ?? 1),
    }));
  const known = offers.filter(({ type, quality }) => quality > 0 && [BSON_TYPE, EJSON_TYPE, JSON_TYPE].includes(type));
  const type = known.sort((a, b) => b.quality - a.quality)[0]?.type ?? JSON_TYPE;
  return type === BSON_TYPE ? BSON_STREAM : jsonFormat(type, action === "findOne");
}
