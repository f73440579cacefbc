import type { Cuts } from './cuts.ts';

export interface Regularization {
  readonly l2: number;
  readonly minChildWeight: number;
}

export interface Split {
  readonly feature: number;
  readonly slot: number;
  readonly missingLeft: boolean;
  readonly gain: number;
  /** Sums of the first and second derivatives, over the rows that go left. */
  readonly slope: number;
  readonly curvature: number;
}

/** A gain under this share of its node's own score is rounding error. */
const NOISE = 1e-12;

/** Gives each feature's bin of 0 the rows that are in none of its bins, which are the sparse rows that left it out. */
export function addZeros(histogram: Float64Array, { starts, zeros }: Cuts): Float64Array {
  for (let feature = 0; feature < zeros.length; feature++) {
    for (let part = 0; part < 2; part++) {
      let rest = histogram[histogram.length - 2 + part];
      for (let slot = starts[feature]; slot < starts[feature + 1]; slot++) rest -= histogram[2 * slot + part];
      histogram[2 * zeros[feature] + part] += rest;
    }
  }
  return histogram;
}

/** The split that most lowers a second-order estimate of the loss; the first, in a tie. */
export function bestSplit(
  histogram: Float64Array,
  { starts, zeros }: Cuts,
  { l2, minChildWeight }: Regularization,
): Split | undefined {
  const slopes = histogram[histogram.length - 2];
  const curvatures = histogram[histogram.length - 1];
  const least = Math.max(minChildWeight, Number.MIN_VALUE);
  const unsplit = (slopes * slopes) / (curvatures + l2);
  let best: Split | undefined;
  let bestScore = unsplit * (1 + NOISE);
  for (let feature = 0; feature < zeros.length; feature++) {
    const missing = starts[feature];
    const hasMissing = histogram[2 * missing] !== 0 || histogram[2 * missing + 1] !== 0;
    for (let side = 0; side <= Number(hasMissing); side++) {
      let slope = side * histogram[2 * missing];
      let curvature = side * histogram[2 * missing + 1];
      for (let slot = missing + 1; slot < starts[feature + 1] && curvatures - curvature >= least; slot++) {
        const score = (slope * slope) / (curvature + l2) + (slopes - slope) ** 2 / (curvatures - curvature + l2);
        if (curvature >= least && score > bestScore) {
          bestScore = score;
          // Where training met no missing value, one goes the way of 0.
          const missingLeft = hasMissing ? side === 1 : zeros[feature] < slot;
          best = { feature, slot, missingLeft, gain: score - unsplit, slope, curvature };
        }
        slope += histogram[2 * slot];
        curvature += histogram[2 * slot + 1];
      }
    }
  }
  return best;
}
