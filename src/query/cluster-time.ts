/** A point in the server's log of writes. */
export interface ClusterTime {
  readonly t: number;
  readonly i: number;
}

export function isBefore(a: ClusterTime, b: ClusterTime): boolean {
  return a.t < b.t || (a.t === b.t && a.i < b.i);
}

export function earliest(times: readonly ClusterTime[]): ClusterTime {
  return times.reduce((a, b) => (isBefore(b, a) ? b : a));
}

export function latest(times: readonly ClusterTime[]): ClusterTime {
  return times.reduce((a, b) => (isBefore(a, b) ? b : a));
}
