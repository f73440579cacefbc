import { K, nearest, SIZE } from '../jobs/k-means.ts';
import { runBare } from './threads.ts';

function parse(bytes: Buffer): number[][] {
  const lines = bytes.toString('latin1', 0, bytes.length - 1).split('\n');
  return lines.map((line) => line.split(' ').map(Number));
}

/** For each cluster, its sum and then its size. */
function pass(rows: readonly number[][], centers: number[][]): Float64Array {
  const sums = new Float64Array(K * (SIZE + 1));
  for (const point of rows) {
    const start = (SIZE + 1) * nearest(centers, point);
    for (let j = 0; j < SIZE; j++) sums[start + j] += point[j];
    sums[start + SIZE]++;
  }
  return sums;
}

runBare({
  parse,
  pass,
  async drive(_, first, sum): Promise<number> {
    let centers = first.slice(0, K);
    for (let i = 0; i < 10; i++) {
      const sums = await sum(centers);
      centers = centers.map((center, c) =>
        center.map((_, j) => sums[c * (SIZE + 1) + j] / sums[c * (SIZE + 1) + SIZE]),
      );
    }
    return centers.flat().reduce((total, x) => total + x * x, 0);
  },
});
