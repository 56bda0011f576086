/** Adding up what the core reports of each page's partitions. */

import type { Group, IdRange } from "./protocol.js";

export function joinIds(a: IdRange, b: IdRange): IdRange {
  if (!a || !b || typeof a[0] !== typeof b[0]) return null;
  const ends = [...a, ...b].sort((one, other) => (one < other ? -1 : 1));
  return [ends[0], ends[3]] as IdRange;
}

export function joinGroups(before: Group | undefined, group: Group): Group {
  if (!before) return group;
  return {
    ...group,
    rows: before.rows + group.rows,
    content: String(BigInt.asUintN(64, BigInt(before.content) + BigInt(group.content))),
    ids: joinIds(before.ids, group.ids),
  };
}
