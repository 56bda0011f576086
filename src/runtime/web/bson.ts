import * as bson from "bson";

const { ByteUtils } = bson;
const BYTE_ORDER_MARK = "\uFEFF";

/** Without Node's Buffer, `bson` drops a U+FEFF that starts a text or a name. It is mended for our calls alone. */
function deserialize(bytes: Uint8Array, options?: bson.DeserializeOptions): bson.Document {
  const { toUTF8 } = ByteUtils;
  ByteUtils.toUTF8 = (buffer, start, end, fatal) => {
    let rest = start;
    while (rest + 3 <= end && buffer[rest] === 0xef && buffer[rest + 1] === 0xbb && buffer[rest + 2] === 0xbf)
      rest += 3;
    const text = toUTF8(buffer, rest, end, fatal);
    return rest === start ? text : BYTE_ORDER_MARK.repeat((rest - start) / 3) + text;
  };
  try {
    return bson.deserialize(bytes, options);
  } finally {
    ByteUtils.toUTF8 = toUTF8;
  }
}

export const BSON = { ...bson, deserialize };
