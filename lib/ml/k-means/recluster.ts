import type { DenseBlock } from '../data/blocks.ts';
import type { Random } from '../random.ts';
import { finishStep } from './lloyd.ts';
import { assign, type Centers } from './nearest.ts';

/** The last part of k-means||, in the driver: k centres for a few weighted candidates. */

const MAX_RESTARTS = 40;
const MAX_STEPS = 10;
/** Restarts, and further draws and steps, are made only while they cost about this many multiplications in all. */
const SPARE_WORK = 2e8;

interface Candidates {
  readonly block: DenseBlock;
  readonly size: number;
  readonly weights: Float64Array;
}

function weightedSum(weights: Float64Array, values: Float64Array): number {
  return weights.reduce((sum, weight, at) => sum + weight * values[at], 0);
}

/** A place in `shares`, with a chance in proportion to its share. */
function draw(shares: Float64Array, random: Random): number {
  let left = random() * shares.reduce((sum, share) => sum + share, 0);
  const at = shares.findIndex((share) => {
    left -= share;
    return left < 0;
  });
  return at >= 0 ? at : shares.findLastIndex((share) => share > 0);
}

/** Greedy k-means++: each centre is the best of several draws. It stops short of `k` if every candidate is a centre. */
function spreadOut({ block, size, weights }: Candidates, k: number, draws: number, random: Random): Centers {
  const cells = new Float64Array(k * size);
  let distances = new Float64Array(block.rows).fill(Infinity);
  let count = 0;
  for (let shares = weights; count < k && shares.some((share) => share > 0); count++) {
    const before = distances;
    for (let tries = 0, least = Infinity; tries < draws; tries++) {
      const start = draw(shares, random) * size;
      const center = { count: 1, size, cells: block.values.subarray(start, start + size) };
      const after = assign(block, center).distances.map((distance, at) => Math.min(distance, before[at]));
      const cost = weightedSum(weights, after);
      if (cost >= least) continue;
      [least, distances] = [cost, after];
      cells.set(center.cells, count * size);
    }
    shares = weights.map((weight, at) => weight * distances[at]);
  }
  return { count, size, cells: cells.slice(0, count * size) };
}

function refine(
  { block, size, weights }: Candidates,
  start: Centers,
  maxSteps: number,
): { centers: Centers; cost: number } {
  for (let centers = start, steps = 1; ; steps++) {
    const { clusters, distances } = assign(block, centers);
    const [sums, members] = [new Float64Array(centers.cells.length), new Float64Array(centers.count)];
    for (const [row, cluster] of clusters.entries()) {
      members[cluster] += weights[row];
      for (let at = 0; at < size; at++) sums[cluster * size + at] += weights[row] * block.values[row * size + at];
    }
    const { means, cost, gain } = finishStep(centers, sums, { cost: weightedSum(weights, distances), members });
    if (gain === 0 || steps === maxSteps) return { centers: means, cost: cost - gain };
    centers = means;
  }
}

export function recluster({ count, size, cells }: Centers, weights: Float64Array, k: number, random: Random): Centers {
  const none = new Float64Array(0);
  const block: DenseBlock = {
    kind: 'dense',
    rows: count,
    width: size,
    values: cells,
    labels: none,
    classes: [],
    weights: undefined,
    hasUnusedWeights: false,
    features: none,
  };
  const candidates = { block, size, weights };
  const spare = Math.ceil(SPARE_WORK / (cells.length * k));
  const draws = Math.min(spare, 2 + Math.floor(Math.log(k)));
  const tries = Array.from({ length: Math.min(MAX_RESTARTS, Math.ceil(spare / (4 * draws + MAX_STEPS))) }, () =>
    refine(candidates, spreadOut(candidates, Math.min(k, count), draws, random), Math.min(spare, MAX_STEPS)),
  );
  return tries.reduce((best, next) => (next.cost < best.cost ? next : best)).centers;
}
