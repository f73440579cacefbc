import { softmax } from '../links.ts';
import type { BinnedBlock } from './binned.ts';

export type Objective = 'binary' | 'multiclass' | 'regression';

/** The loss that the trees descend. */
export interface Loss {
  readonly objective: Objective;
  /** Where each of a row's margins starts: one margin, or one for each class. */
  readonly baseMargins: readonly number[];
  /** Above any sum of derivatives, or of losses, over the rows. */
  readonly maxSlopes: number;
  readonly maxLosses: number;
  readonly maxCurvatures: number;
}

/**
 * Adding this to a term and taking it away again rounds the term to a grid, on which sums up to `bound` are exact. So
 * a histogram is the same in whatever order its rows are added, and one can be subtracted from another without error.
 */
function rounderFor(bound: number): number {
  return 3 * 2 ** Math.ceil(Math.log2(bound + Number.MIN_VALUE) + 1);
}

/** Writes a first and a second derivative for each of a row's margins, and gives its loss. */
type RowLoss = (margins: Float64Array, target: number, derivatives: Float64Array) => number;

const ROW_LOSSES: Record<Objective, RowLoss> = {
  regression: (margins, target, derivatives) => {
    const error = margins[0] - target;
    derivatives[0] = error;
    derivatives[1] = 1;
    return (error * error) / 2;
  },
  binary: (margins, target, derivatives) => {
    const sign = 1 - 2 * target;
    const wrongness = sign * margins[0];
    // Past this, the exponential would overflow.
    const odds = Math.exp(Math.min(wrongness, 700));
    const right = 1 / (1 + odds);
    derivatives[0] = sign * odds * right;
    derivatives[1] = odds * right * right;
    return -Math.log(right);
  },
  multiclass: (margins, target, derivatives) => {
    const margin = margins[target];
    const loss = softmax(margins) - margin;
    // The classes' trees step at once, which this factor of Friedman's allows for.
    const factor = margins.length / (margins.length - 1);
    for (let k = 0; k < margins.length; k++) {
      derivatives[2 * k] = margins[k] - Number(k === target);
      derivatives[2 * k + 1] = factor * margins[k] * (1 - margins[k]);
    }
    return loss;
  },
};

/**
 * Gives the rows' summed loss, and fills `derivatives` with a first and a second for each row. Both it and `margins`
 * hold all the rows for one margin, and then for the next.
 */
export function differentiate(
  block: BinnedBlock,
  loss: Loss,
  margins: Float64Array,
  derivatives: Float64Array,
): number {
  const { rows, targets, weights } = block;
  const rowLoss = ROW_LOSSES[loss.objective];
  const slopeRounder = rounderFor(loss.maxSlopes);
  const curvatureRounder = rounderFor(loss.maxCurvatures);
  const lossRounder = rounderFor(loss.maxLosses);
  const count = loss.baseMargins.length;
  const own = new Float64Array(count);
  const found = new Float64Array(2 * count);
  let total = 0;
  for (let row = 0; row < rows; row++) {
    const weight = weights === undefined ? 1 : weights[row];
    for (let k = 0; k < count; k++) own[k] = margins[k * rows + row];
    total += weight * rowLoss(own, targets[row], found) + lossRounder - lossRounder;
    for (let k = 0; k < count; k++) {
      derivatives[2 * (k * rows + row)] = weight * found[2 * k] + slopeRounder - slopeRounder;
      derivatives[2 * (k * rows + row) + 1] = weight * found[2 * k + 1] + curvatureRounder - curvatureRounder;
    }
  }
  return total;
}
