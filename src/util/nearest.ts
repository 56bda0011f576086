import leven from "leven";

/** The candidates, those first that `name` is most likely a misspelling of. */
export function nearest(name: string, candidates: readonly string[]): string[] {
  const wanted = name.toLowerCase();
  const distanceTo = (candidate: string): number => {
    const other = candidate.toLowerCase();
    // "startDate" is nearer to "start" than its four more letters suggest.
    const isPart = Math.min(wanted.length, other.length) > 2 && (wanted.includes(other) || other.includes(wanted));
    return leven(wanted, other) / (isPart ? 4 : 1);
  };
  return candidates
    .map((candidate) => ({ candidate, distance: distanceTo(candidate) }))
    .sort((a, b) => a.distance - b.distance)
    .map(({ candidate }) => candidate);
}
