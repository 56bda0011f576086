import { onFile, type Scratch } from "../io.js";

/**
 * Scratch room in Blobs. The browser keeps them outside the tab's memory and moves them to disk as they grow; and
 * unlike files in its storage they go with the page, however that ends.
 */
export async function createScratch(): Promise<Scratch> {
  const parts: { position: number; blob: Blob }[] = [];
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
        // A read waits until the bytes have left the tab, and fails if there was no room for them.
        await blob.slice(-1).arrayBuffer();
      }),
    read: (position, length) =>
      onScratch(async () => {
        const end = position + length;
        const slices = parts
          .slice(placeOf(position), placeOf(end - 1) + 1)
          .map((part) => part.blob.slice(Math.max(position - part.position, 0), end - part.position));
        const bytes = new Uint8Array(await new Blob(slices).arrayBuffer());
        if (bytes.length < length) throw new Error("what was written is cut short");
        return bytes;
      }),
    close: async () => void parts.splice(0),
  };
}
