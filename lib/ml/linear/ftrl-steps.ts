import { type Batch, longestRow } from '../minibatch/batch.ts';

/** McMahan's FTRL-Proximal. A feature's state is z, here `sum`, and the root of its summed squared gradients. */

export interface Rates {
  readonly learningRate: number;
  readonly l1: number;
  readonly l2: number;
}

/** FTRL's β, which keeps a feature's first steps short. */
const SMOOTHING = 1;

/** The penalties are summed over the rows so far, which makes them those of the mean loss. */
export function ftrlWeight(sum: number, root: number, learningRate: number, l1: number, l2: number): number {
  // `(excess + |excess|) / 2` and the sign are taken without a branch, which could not be predicted.
  const excess = Math.abs(sum) - l1;
  const shrunk = (excess + Math.abs(excess)) * (+(sum < 0) - 0.5);
  return (learningRate * shrunk) / (SMOOTHING + root + learningRate * l2) + 0;
}

/** Takes a step for each row, which counts `copies` times, and gives their loss. The arrays' last cells are the intercept's. */
export function ftrlSteps(
  batch: Batch,
  sums: Float64Array,
  roots: Float64Array,
  rates: Rates,
  seen: number,
  copies: number,
): number {
  const { rows, labels, starts, columns, values } = batch;
  const { learningRate } = rates;
  const inverseRate = 1 / learningRate;
  const last = sums.length - 1;
  const weights = new Float64Array(longestRow(batch));
  let loss = 0;
  for (let row = 0; row < rows; row++) {
    const start = starts[row];
    const length = starts[row + 1] - start;
    const l1 = rates.l1 * (seen + copies * row);
    const l2 = rates.l2 * (seen + copies * row);
    const intercept = ftrlWeight(sums[last], roots[last], learningRate, 0, 0);
    let margin = intercept;
    for (let at = 0; at < length; at++) {
      const place = columns[start + at];
      weights[at] = ftrlWeight(sums[place], roots[place], learningRate, l1, l2);
      margin += values === undefined ? weights[at] : weights[at] * values[start + at];
    }
    const importance = batch.weights === undefined ? 1 : batch.weights[row];
    const sign = labels[row] === 1 ? -1 : 1;
    const odds = Math.exp(-Math.abs(margin));
    loss += importance * (Math.max(sign * margin, 0) + Math.log(1 + odds));
    const slope = (importance * sign * (sign * margin > 0 ? 1 : odds)) / (1 + odds);
    for (let at = 0; at <= length; at++) {
      const place = at < length ? columns[start + at] : last;
      const gradient = at < length && values !== undefined ? slope * values[start + at] : slope;
      const root = Math.sqrt(roots[place] * roots[place] + copies * gradient * gradient);
      sums[place] += copies * gradient - (root - roots[place]) * inverseRate * (at < length ? weights[at] : intercept);
      roots[place] = root;
    }
  }
  return loss;
}
