import type { Batch } from '../minibatch/batch.ts';
import { MAX_CHANGE, shareToPush } from '../minibatch/merging.ts';
import { marginOf, OPTIMIZER_CELLS } from './margin.ts';

export interface Stepping {
  readonly isBinary: boolean;
  readonly factors: number;
  readonly learningRate: number;
  readonly l2: number;
  /** A margin is `offset + scale ×` the model's own, so that a regression trains alike in any unit. */
  readonly offset: number;
  readonly scale: number;
  /** Picks the factors' start. */
  readonly seed: number;
}

/** Added to AdaGrad's sums, it keeps a feature's first steps short. */
const SMOOTHING = 1;
/** Factors start within this of 0. */
const START = 0.05;

function mix(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}

/**
 * Adds the factors' random start to their rows. It follows from the feature's index, so every task draws the same, and
 * the store holds only what was learned since.
 */
export function addStarts(features: Float64Array, cells: Float32Array, stride: number, seed: number): void {
  for (let place = 0; place < features.length; place++) {
    const hash = mix(mix(seed ^ features[place]) ^ (features[place] / 2 ** 32));
    for (let k = 1; k < stride - OPTIMIZER_CELLS; k++) cells[place * stride + k] += (START * mix(hash + k)) / 2 ** 31;
  }
}

/**
 * AdaGrad on each row in turn, with the intercept as the table's last row. It gives their loss, and adds to `progress`
 * what `shareToPush` takes: for a row's features, how much of that row's error the step removed.
 */
function takeSteps(batch: Batch, cells: Float32Array, progress: Float64Array, stepping: Stepping): number {
  const { rows, labels, weights, starts, columns, values } = batch;
  const { isBinary, factors, learningRate, l2, offset, scale } = stepping;
  const stride = 1 + factors + OPTIMIZER_CELLS;
  const table = { cells, stride, factors };
  const last = cells.length - stride;
  const sums = new Float64Array(factors);
  let loss = 0;
  for (let row = 0; row < rows; row++) {
    const start = starts[row];
    const end = starts[row + 1];
    const weight = weights === undefined ? 1 : weights[row];
    const margin = cells[last] + marginOf(table, columns, values, start, end, sums);
    let slope = margin - (labels[row] - offset) / scale;
    let curvature = weight;
    if (isBinary) {
      const sign = labels[row] === 1 ? -1 : 1;
      const odds = Math.exp(-Math.abs(margin));
      loss += weight * (Math.max(sign * margin, 0) + Math.log(1 + odds));
      slope = (sign * (sign * margin > 0 ? 1 : odds)) / (1 + odds);
      curvature /= 4;
    } else loss += (weight * slope * slope) / 2;
    slope *= weight;

    let sumSquares = 0;
    for (let k = 0; k < factors; k++) sumSquares += sums[k] * sums[k];
    cells[last + stride - 2] += slope * slope;
    let closed = learningRate / Math.sqrt(SMOOTHING + cells[last + stride - 2]);
    cells[last] -= closed * slope;
    const decay = weight * l2;
    for (let cell = start; cell < end; cell++) {
      const first = columns[cell] * stride;
      const value = values === undefined ? 1 : values[cell];
      const own = slope * value;
      // The sums are raised before the step, so that no step is much longer than the learning rate. For the factors they
      // take the gradient as if it included the feature's own term, which spares a second loop.
      cells[first + stride - 2] += own * own + Number.EPSILON;
      cells[first + stride - 1] += (own * own * sumSquares) / factors;
      const rate = learningRate / Math.sqrt(SMOOTHING + cells[first + stride - 2]);
      const factorRate = learningRate / Math.sqrt(SMOOTHING + cells[first + stride - 1]);
      cells[first] = (cells[first] - rate * own) / (1 + rate * decay);
      const kept = (1 + factorRate * own * value) / (1 + factorRate * decay);
      const step = factorRate * own;
      for (let k = 0; k < factors; k++) cells[first + 1 + k] = kept * cells[first + 1 + k] - step * sums[k];
      closed += value * value * (rate + factorRate * sumSquares);
    }
    closed *= curvature;
    progress[progress.length - 1] += closed;
    for (let cell = start; cell < end; cell++) progress[columns[cell]] += closed;
  }
  return loss;
}

/** Turns `cells`, a row for each of the batch's features and one for the intercept, into what to push. It gives the loss. */
export function learn(batch: Batch, cells: Float32Array, stepping: Stepping, copies: number): number {
  const progress = new Float64Array(batch.features.length + 1);
  const stride = cells.length / progress.length;
  addStarts(batch.features, cells, stride, stepping.seed);
  const before = cells.slice();
  const loss = takeSteps(batch, cells, progress, stepping);
  for (let place = 0, at = 0; place < progress.length; place++) {
    const share = shareToPush(progress[place], copies);
    for (const end = at + stride; at < end; at++) {
      cells[at] = share * (cells[at] - before[at]);
      if (!(Math.abs(cells[at]) <= MAX_CHANGE)) return Infinity;
    }
  }
  return loss;
}
