/**
 * Reads the canonical Extended JSON in Any columns. The driver's parser is not used because it guesses: it turns
 * `{$ref, $id}` and `{$regex}` into other types, and does not know the `$document` escape.
 */

import { BSON } from "../runtime/bson.js";
import { type Document, makeBinary, promoteLong, promoteRegex, setField } from "./values.js";

export interface DecodeOptions {
  /** `false` keeps `Int32`, `Double`, `Long`, `BSONSymbol` and `BSONRegExp`, as the driver's option does. */
  promoteValues?: boolean;
}

interface Wrappers {
  $oid: string;
  $symbol: string;
  $numberInt: string;
  $numberLong: string;
  $numberDouble: string;
  $numberDecimal: string;
  $binary: { base64: string; subType: string };
  $code: string;
  $scope?: unknown;
  $timestamp: { t: number; i: number };
  $regularExpression: { pattern: string; options: string };
  $dbPointer: { $ref: string; $id: { $oid: string } };
  $date: { $numberLong: string };
  $document: [string, unknown][];
}

export function parseEjson(text: string, promote: boolean): unknown {
  return revive(JSON.parse(text), promote);
}

function reviveFields(entries: [string, unknown][], promote: boolean): Document {
  const document: Document = {};
  for (const [name, value] of entries) setField(document, name, revive(value, promote));
  return document;
}

function revive(json: unknown, promote: boolean): unknown {
  if (typeof json !== "object" || json === null) return json;
  if (Array.isArray(json)) return json.map((item) => revive(item, promote));
  const wrapper = json as Wrappers;
  switch (Object.keys(json)[0]) {
    case "$oid":
      return new BSON.ObjectId(wrapper.$oid);
    case "$symbol":
      return promote ? wrapper.$symbol : new BSON.BSONSymbol(wrapper.$symbol);
    case "$numberInt":
      return promote ? Number(wrapper.$numberInt) : new BSON.Int32(Number(wrapper.$numberInt));
    case "$numberLong":
      return promote ? promoteLong(BigInt(wrapper.$numberLong)) : BSON.Long.fromString(wrapper.$numberLong);
    case "$numberDouble":
      return promote ? Number(wrapper.$numberDouble) : new BSON.Double(Number(wrapper.$numberDouble));
    case "$numberDecimal":
      return BSON.Decimal128.fromString(wrapper.$numberDecimal);
    case "$binary":
      return binaryFromBase64(wrapper.$binary.base64, Number.parseInt(wrapper.$binary.subType, 16));
    case "$code":
      return new BSON.Code(wrapper.$code, revive(wrapper.$scope, promote) as Document | undefined);
    case "$timestamp":
      return new BSON.Timestamp(wrapper.$timestamp);
    case "$regularExpression": {
      const { pattern, options } = wrapper.$regularExpression;
      return promote ? promoteRegex(pattern, options) : new BSON.BSONRegExp(pattern, options);
    }
    case "$dbPointer":
      return new BSON.DBRef(wrapper.$dbPointer.$ref, new BSON.ObjectId(wrapper.$dbPointer.$id.$oid));
    case "$date":
      return new Date(Number(wrapper.$date.$numberLong));
    case "$minKey":
      return new BSON.MinKey();
    case "$maxKey":
      return new BSON.MaxKey();
    case "$undefined":
      return undefined;
    case "$document":
      return reviveFields(wrapper.$document, promote);
    default:
      return reviveFields(Object.entries(json), promote);
  }
}

export function binaryFromBase64(base64: string, subtype: number): BSON.Binary {
  return makeBinary(BSON.Binary.createFromBase64(base64).buffer, subtype);
}
