import { BSON, Long } from "mongodb";

const TERMINATOR = Buffer.alloc(4, 0xff);
const ALL_ONES = 2n ** 64n - 1n;
const TABLE = Array.from({ length: 256 }, (_, byte) => {
  let value = BigInt(byte);
  for (let bit = 0; bit < 8; bit++) value = value & 1n ? (value >> 1n) ^ 0xc96c5795d7870f42n : value >> 1n;
  return value;
});

function crc64(bytes) {
  let sum = ALL_ONES;
  for (const byte of bytes) sum = TABLE[Number(sum & 255n) ^ byte] ^ (sum >> 8n);
  return Long.fromBigInt(BigInt.asIntN(64, sum ^ ALL_ONES));
}

export const bsonOf = (documents) =>
  Buffer.concat(documents.map((one) => (one instanceof Uint8Array ? one : BSON.serialize(one))));

/** What `mongodump --archive` writes, with the collections taking turns every `blockSize` documents. */
export function archiveOf(collections, blockSize = 3) {
  const parts = [Buffer.from("6de29981", "hex"), BSON.serialize({ concurrent_collections: 4, version: "0.1" })];
  for (const { db, collection, options = {} } of collections)
    parts.push(BSON.serialize({ db, collection, metadata: JSON.stringify({ options }), size: 0 }));
  parts.push(TERMINATOR);
  const stored = collections.filter(({ documents }) => documents);
  for (let first = 0; stored.some(({ documents }) => first <= documents.length); first += blockSize) {
    for (const { db, documents, storedAs, collection } of stored) {
      const header = { db, collection: storedAs ?? collection, EOF: false, CRC: Long.ZERO };
      if (first > documents.length) continue;
      parts.push(BSON.serialize(header), bsonOf(documents.slice(first, first + blockSize)), TERMINATOR);
      if (first + blockSize > documents.length)
        parts.push(BSON.serialize({ ...header, EOF: true, CRC: crc64(bsonOf(documents)) }), TERMINATOR);
    }
  }
  return Buffer.concat(parts);
}
