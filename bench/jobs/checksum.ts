/** The number of groups, and each column of sums with the groups weighted by their places in order. */
export function checksum(groups: readonly [key: readonly string[], sums: readonly number[]][]): number[] {
  const sorted = groups.toSorted(([a], [b]) => (a.join('\0') < b.join('\0') ? -1 : 1)).map(([, sums]) => sums);
  const weighted = (_: number, column: number): number =>
    sorted.reduce((total, sums, at) => total + (at + 1) * sums[column], 0);
  return [groups.length, ...sorted[0].map(weighted)];
}
