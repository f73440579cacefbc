// The CPU time of kindling/ml's WebAssembly kernels, copying included, against the same loops in JavaScript.
//   npx tsx bench/ml-kernels.ts

import { seededRandom } from '../lib/base/random.ts';
import { addDenseRows, multiplyDense, nearestCenters } from '../lib/ml/simd/dense.ts';

const WIDTH = 16;
const ROWS = 2 ** 14;
const BLOCKS = 61;
const K = 10;
const REPEATS = 5;

const random = seededRandom(1);
const blocks = Array.from({ length: BLOCKS }, () => ({
  rows: ROWS,
  values: new Float64Array(ROWS * WIDTH).map(random),
}));
const centers = new Float64Array(K * WIDTH).map(random);
const weights = centers.slice(0, WIDTH);

type Kernel = (block: (typeof blocks)[number]) => Float64Array;

const plainDistances: Kernel = ({ rows, values }) => {
  const distances = new Float64Array(rows).fill(Infinity);
  for (let row = 0; row < rows; row++) {
    for (let center = 0; center < K; center++) {
      let sum = 0;
      for (let at = 0; at < WIDTH; at++) {
        const gap = values[row * WIDTH + at] - centers[center * WIDTH + at];
        sum += gap * gap;
      }
      if (sum < distances[row]) distances[row] = sum;
    }
  }
  return distances;
};

const plainGradient: Kernel = ({ rows, values }) => {
  const sums = new Float64Array(WIDTH);
  for (let row = 0; row < rows; row++) {
    let margin = 0;
    for (let at = 0; at < WIDTH; at++) margin += values[row * WIDTH + at] * weights[at];
    for (let at = 0; at < WIDTH; at++) sums[at] += margin * values[row * WIDTH + at];
  }
  return sums;
};

const simdGradient: Kernel = (block) => {
  const [margins, sums] = [new Float64Array(block.rows), new Float64Array(WIDTH)];
  multiplyDense(block, weights, margins);
  addDenseRows(block, margins, sums);
  return sums;
};

function leastCpuMs(kernel: Kernel): number {
  const times = Array.from({ length: REPEATS }, () => {
    const before = process.cpuUsage();
    for (const block of blocks) kernel(block);
    const { user, system } = process.cpuUsage(before);
    return (user + system) / 1000;
  });
  return Math.round(Math.min(...times));
}

function compare(name: string, plain: Kernel, simd: Kernel): void {
  const expected = plain(blocks[0]);
  if (simd(blocks[0]).some((value, at) => Math.abs(value / expected[at] - 1) > 1e-12)) {
    throw new Error(`${name}: the two kernels disagree`);
  }
  console.log(`${name}: JavaScript ${leastCpuMs(plain)} ms, WebAssembly ${leastCpuMs(simd)} ms`);
}

compare('k-means distances', plainDistances, (block) => nearestCenters(block, centers, WIDTH).distances);
compare('dense gradient', plainGradient, simdGradient);
