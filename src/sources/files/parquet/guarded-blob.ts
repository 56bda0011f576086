/**
 * parquet-wasm panics if a read of its Blob fails, and its caller then waits for ever. So it is never told:
 * the read is left open, and `until` rejects with what went wrong.
 */
export function guardedBlob(whole: Blob): { blob: Blob; until<T>(work: Promise<T>): Promise<T> } {
  let fail: ((error: unknown) => void) | undefined;
  let failure: { error: unknown } | undefined;
  const guard = (blob: Blob): Blob => {
    const guarded: Pick<Blob, "size" | "slice" | "arrayBuffer"> = {
      size: blob.size,
      slice: (start, end) => guard(blob.slice(start, end)),
      arrayBuffer: () =>
        new Promise((resolve) => {
          blob.arrayBuffer().then(resolve, (error) => {
            failure ??= { error };
            fail?.(error);
          });
        }),
    };
    return guarded as Blob;
  };
  const until = <T>(work: Promise<T>): Promise<T> =>
    new Promise((resolve, reject) => {
      fail = reject;
      if (failure) reject(failure.error);
      work.then(resolve, reject);
    });
  return { blob: guard(whole), until };
}
