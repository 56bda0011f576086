import { onFile, type Scratch } from "../../util/io.js";

const MAX_UNSENT_BYTES = 4 << 20;

/**
 * Scratch room in Blobs. Chromium keeps them outside the tab's memory and moves them to disk as they grow; and
 * unlike files in its storage they go with the page, however that ends.
 */
export async function createScratch(): Promise<Scratch> {
  const parts: { position: number; blob: Blob }[] = [];
  let unsent = 0;
  const onScratch = <T>(work: () => Promise<T>): Promise<T> =>
    onFile("spill rows to", "the browser's Blob storage", work);

  /** The place of the first part that ends after `position`. */
  function placeOf(position: number): number {
    let [low, high] = [0, parts.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const part = parts[middle] as (typeof parts)[number];
      if (part.position + part.blob.size <= position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  return {
    write: (bytes, position) =>
      onScratch(async () => {
        const blob = new Blob([bytes as Uint8Array<ArrayBuffer>]);
        parts.splice(placeOf(position), 0, { position, blob });
        if ((unsent += bytes.length) < MAX_UNSENT_BYTES) return;
        unsent = 0;
        // A read waits until the bytes have left the tab, and fails if there was no room for them.
        await blob.slice(-1).arrayBuffer();
      }),
    read: (position, length) =>
      onScratch(async () => {
        const end = position + length;
        const slices = parts
          .slice(placeOf(position), placeOf(end - 1) + 1)
          .map((part) => part.blob.slice(Math.max(position - part.position, 0), end - part.position));
        const bytes = new Uint8Array(
          await (slices.length === 1 ? (slices[0] as Blob) : new Blob(slices)).arrayBuffer(),
        );
        if (bytes.length < length) throw new Error("what was written is cut short");
        return bytes;
      }),
    close: async () => void parts.splice(0),
  };
}
