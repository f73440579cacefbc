import type { Context } from 'kindling';

export const K = 10;
export const SIZE = 16;

export function nearest(centers: number[][], point: number[]): number {
  let best = 0;
  let least = Infinity;
  for (let c = 0; c < centers.length; c++) {
    const center = centers[c];
    let distance = 0;
    for (let j = 0; j < point.length; j++) {
      const difference = point[j] - center[j];
      distance += difference * difference;
    }
    if (distance < least) {
      least = distance;
      best = c;
    }
  }
  return best;
}

export default async function (ctx: Context): Promise<object> {
  const points = ctx
    .textFile(ctx.args[0], 4)
    .map((line) => line.split(' ').map(Number))
    .cache();
  await points.count();
  let centers = await points.take(K);
  for (let i = 0; i < 10; i++) {
    // Each row holds a cluster's sum, and then its size.
    const sums = await points
      .mapPartitions((rows) => {
        const own = Array.from({ length: K }, () => new Float64Array(SIZE + 1));
        for (const point of rows) {
          const sum = own[nearest(centers, point)];
          for (let j = 0; j < SIZE; j++) sum[j] += point[j];
          sum[SIZE]++;
        }
        return [own];
      })
      .reduce((a, b) => a.map((sum, c) => sum.map((x, j) => x + b[c][j])));
    centers = sums.map((sum) => Array.from(sum.subarray(0, SIZE), (x) => x / sum[SIZE]));
  }
  return { answer: [centers.flat().reduce((sum, x) => sum + x * x, 0)] };
}
