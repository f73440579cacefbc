import { binaryClasses, isPositive } from '../data/labels.ts';
import { sigmoid } from '../links.ts';

/** The best model that has only an intercept, which is where training starts. */
export interface Baseline {
  readonly intercept: number;
  readonly loss: number;
  /** The loss's second derivative by the margin. */
  readonly curvature: number;
  /** The optimizer sees the loss divided by this, so that the labels' unit does not matter to it. */
  readonly lossUnit: number;
}

/** What tells one kind of linear model from another. A row's margin is `dot(weights, features) + intercept`. */
export interface Family {
  readonly name: 'logisticRegression' | 'linearRegression';
  /** The score that would be exactly right for a label. */
  readonly target: (label: number) => number;
  readonly score: (margin: number) => number;
  /** Sums the rows' weighted losses, and replaces each margin with that loss's derivative there. */
  readonly differentiate: (margins: Float64Array, labels: Float64Array, weights: Float64Array | undefined) => number;
  /** Checks the distinct labels, and gives a classifier's two. */
  readonly classesOf: (labels: readonly number[]) => [number, number] | undefined;
  /** From the mean and variance of the targets. */
  readonly baseline: (mean: number, variance: number) => Baseline;
}

export const LOGISTIC: Family = {
  name: 'logisticRegression',
  target: (label) => (isPositive(label) ? 1 : 0),
  score: sigmoid,
  differentiate: (margins, labels, weights) => {
    let loss = 0;
    for (let row = 0; row < margins.length; row++) {
      const weight = weights === undefined ? 1 : weights[row];
      const sign = labels[row] === 1 ? -1 : 1;
      const wrongness = sign * margins[row];
      // The exponent is never positive, so no margin overflows.
      const odds = Math.exp(-Math.abs(wrongness));
      loss += weight * (Math.max(wrongness, 0) + Math.log1p(odds));
      margins[row] = (weight * sign * (wrongness > 0 ? 1 : odds)) / (1 + odds);
    }
    return loss;
  },
  classesOf: (labels) => binaryClasses('logisticRegression', labels, ', or use softmaxRegression'),
  baseline: (mean) => ({
    intercept: Math.log(mean / (1 - mean)),
    loss: -mean * Math.log(mean) - (1 - mean) * Math.log1p(-mean),
    curvature: mean * (1 - mean),
    lossUnit: 1,
  }),
};

export const LEAST_SQUARES: Family = {
  name: 'linearRegression',
  target: (label) => label,
  score: (margin) => margin,
  differentiate: (margins, labels, weights) => {
    let loss = 0;
    for (let row = 0; row < margins.length; row++) {
      const weight = weights === undefined ? 1 : weights[row];
      const error = margins[row] - labels[row];
      margins[row] = weight * error;
      loss += margins[row] * error;
    }
    return loss / 2;
  },
  classesOf: () => undefined,
  baseline: (mean, variance) => ({ intercept: mean, loss: variance / 2, curvature: 1, lossUnit: variance || 1 }),
};
