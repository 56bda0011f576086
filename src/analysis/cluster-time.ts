/** A point in the server's log of writes. */
export interface ClusterTime {
  readonly t: number;
  readonly i: number;
}

export function isBefore(a: ClusterTime, b: ClusterTime): boolean {
  return a.t < b.t || (a.t === b.t && a.i < b.i);
}
