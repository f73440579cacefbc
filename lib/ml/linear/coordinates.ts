import type { Baseline } from './families.ts';
import type { Evaluation } from './problem.ts';
import type { Summary } from './summary.ts';

/**
 * The optimizer works on centred and scaled features, while the data, the stored weights and the penalties keep their
 * own units: only the driver converts, so sparse rows stay sparse. A point has a coordinate for each feature in use,
 * and a last one for the intercept. The origin is the baseline.
 */
export interface Coordinates {
  readonly start: Evaluation;
  readonly l1: Float64Array;
  modelAt(x: Float64Array): { readonly weights: Float64Array; readonly intercept: number };
  /** From sums over the rows: of the loss, and of its derivatives by the weights and by the intercept. */
  evaluationAt(x: Float64Array, loss: number, gradient: Float64Array, slope: number): Evaluation;
}

export function standardize(summary: Summary, baseline: Baseline, l1: number, l2: number): Coordinates {
  const { mass, means, spreads, coSpreads } = summary;
  const { curvature, lossUnit } = baseline;
  const count = means.length;
  // Counting `l2` in the curvature keeps a feature of tiny variance, whose penalty dwarfs its loss, well scaled too.
  // A constant feature repeats the intercept, and keeps a weight of 0.
  const scales = new Float64Array(count + 1);
  scales.set(spreads.map((spread) => (spread > 0 ? Math.sqrt(lossUnit / ((curvature * spread) / mass + l2)) : 0)));
  scales[count] = Math.sqrt(lossUnit / curvature);
  const startGradient = scales.map((scale, at) => (at < count ? (-scale * coSpreads[at]) / mass / lossUnit : 0));

  return {
    start: { x: new Float64Array(count + 1), loss: baseline.loss / lossUnit, gradient: startGradient },
    l1: scales.map((scale, at) => (at < count ? (l1 * scale) / lossUnit : 0)),
    modelAt(x) {
      const weights = new Float64Array(count);
      let intercept = baseline.intercept + x[count] * scales[count];
      for (let at = 0; at < count; at++) {
        weights[at] = x[at] * scales[at];
        intercept -= weights[at] * means[at];
      }
      return { weights, intercept };
    },
    evaluationAt(x, loss, sums, slope) {
      const gradient = new Float64Array(count + 1);
      let penalty = 0;
      for (let at = 0; at < count; at++) {
        const weight = x[at] * scales[at];
        penalty += l1 * Math.abs(weight) + (l2 * weight * weight) / 2;
        gradient[at] = (((sums[at] - slope * means[at]) / mass + l2 * weight) * scales[at]) / lossUnit;
      }
      gradient[count] = ((slope / mass) * scales[count]) / lossUnit;
      return { x, loss: (loss / mass + penalty) / lossUnit, gradient };
    },
  };
}
