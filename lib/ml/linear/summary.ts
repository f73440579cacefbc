import type { RDD } from 'kindling';
import type { Block } from '../data/blocks.ts';
import { massOf, type Survey, surveyWith } from '../data/survey.ts';

/** What the first pass learns: enough to standardize the features, and the loss and gradient at zero weights. */
export interface Summary {
  /** The sum of the rows' weights. Every mean and sum below is weighted. */
  readonly mass: number;
  readonly targetMean: number;
  /** A spread is a sum of squared distances from the mean. */
  readonly targetSpread: number;
  /** The indices in use, rising. The arrays below follow it, and count the zeros that sparse rows leave out. */
  readonly features: Float64Array;
  readonly means: Float64Array;
  readonly spreads: Float64Array;
  /** Sums of (feature - its mean) × (target - its mean). */
  readonly coSpreads: Float64Array;
}

function emptySummary(): Summary {
  const [features, means, spreads, coSpreads] = zeros(0);
  return { mass: 0, targetMean: 0, targetSpread: 0, features, means, spreads, coSpreads };
}

function zeros(length: number): Float64Array[] {
  return [0, 1, 2, 3].map(() => new Float64Array(length));
}

/** Places in the run of sums that `sumCells` keeps for each feature. */
const [MASS, FIRST, SUM, SQUARES, PRODUCTS, TARGETS, SUMS_PER_FEATURE] = [0, 1, 2, 3, 4, 5, 6];

/**
 * Sums over each feature's stored cells. Cells are measured from the feature's first, so that a large offset does not
 * swamp the variance, and a constant feature has a spread of exactly 0.
 */
function sumCells(block: Block, targets: Float64Array): Float64Array {
  const { rows, values, weights } = block;
  const width = block.features.length;
  const sparse = block.kind === 'sparse' ? block : undefined;
  const sums = new Float64Array(width * SUMS_PER_FEATURE);
  for (let row = 0, cell = 0; row < rows; row++) {
    const weight = weights === undefined ? 1 : weights[row];
    const target = weight * targets[row];
    for (const end = sparse ? sparse.starts[row + 1] : cell + width; cell < end; cell++) {
      const at = (sparse ? sparse.columns[cell] : cell - row * width) * SUMS_PER_FEATURE;
      const value = values === undefined ? 1 : values[cell];
      if (sums[at + MASS] === 0) sums[at + FIRST] = value;
      sums[at + MASS] += weight;
      const offset = value - sums[at + FIRST];
      sums[at + SUM] += weight * offset;
      sums[at + SQUARES] += weight * offset * offset;
      sums[at + PRODUCTS] += offset * target;
      sums[at + TARGETS] += target;
    }
  }
  return sums;
}

function summarize(block: Block, target: (label: number) => number): Summary {
  const { rows, features, weights } = block;
  const targets = block.labels.map(target);
  const mass = massOf(block);
  const offsets = targets.reduce((sum, value, row) => sum + (weights?.[row] ?? 1) * (value - targets[0]), 0);
  const targetMean = targets[0] + offsets / mass;
  let targetSpread = 0;
  for (let row = 0; row < rows; row++) {
    targets[row] -= targetMean;
    targetSpread += (weights?.[row] ?? 1) * targets[row] * targets[row];
  }
  const sums = sumCells(block, targets);
  const [means, spreads, coSpreads] = zeros(features.length);
  for (let place = 0, at = 0; place < features.length; place++, at += SUMS_PER_FEATURE) {
    const stored = sums[at + MASS];
    const offset = sums[at + SUM] / stored;
    const mean = sums[at + FIRST] + offset;
    means[place] = mean * (stored / mass);
    spreads[place] = Math.max(0, sums[at + SQUARES] - offset * sums[at + SUM]) + mean * means[place] * (mass - stored);
    // Over all rows the centred targets add up to 0, but for a rounding error that the first value would magnify.
    coSpreads[place] = sums[at + PRODUCTS] + (stored === mass ? 0 : sums[at + FIRST] * sums[at + TARGETS]);
  }
  return { mass, targetMean, targetSpread, features, means, spreads, coSpreads };
}

/** Chan, Golub and LeVeque's pairwise update. A feature that one side lacks is all zeros there. */
function mergeSummaries(a: Summary, b: Summary): Summary {
  if (a.mass === 0 || b.mass === 0) return a.mass === 0 ? b : a;
  const mass = a.mass + b.mass;
  const share = b.mass / mass;
  const weight = a.mass * share;
  const targetGap = b.targetMean - a.targetMean;
  const [features, means, spreads, coSpreads] = zeros(a.features.length + b.features.length);
  let length = 0;
  for (let i = 0, j = 0; i < a.features.length || j < b.features.length; length++) {
    const inA = i < a.features.length ? a.features[i] : Infinity;
    const inB = j < b.features.length ? b.features[j] : Infinity;
    const mean = inA <= inB ? a.means[i] : 0;
    const gap = (inB <= inA ? b.means[j] : 0) - mean;
    features[length] = Math.min(inA, inB);
    means[length] = mean + gap * share;
    spreads[length] = gap * gap * weight;
    coSpreads[length] = gap * targetGap * weight;
    if (inA <= inB) {
      spreads[length] += a.spreads[i];
      coSpreads[length] += a.coSpreads[i++];
    }
    if (inB <= inA) {
      spreads[length] += b.spreads[j];
      coSpreads[length] += b.coSpreads[j++];
    }
  }
  return {
    mass,
    targetMean: a.targetMean + targetGap * share,
    targetSpread: a.targetSpread + b.targetSpread + targetGap * targetGap * weight,
    features: features.subarray(0, length),
    means: means.subarray(0, length),
    spreads: spreads.subarray(0, length),
    coSpreads: coSpreads.subarray(0, length),
  };
}

/** The driver holds about 20 numbers for each weight that it optimizes. */
export const MAX_WEIGHTS = 2 ** 24;

/** The first pass. `target` gives the score that would be exactly right for a label. */
export async function summaryOf(
  caller: string,
  blocks: RDD<Block>,
  target: (label: number) => number,
): Promise<[Survey, Summary]> {
  const found = await surveyWith(caller, blocks, emptySummary(), (block) => summarize(block, target), mergeSummaries);
  const { length } = found[1].features;
  if (length <= MAX_WEIGHTS) return found;
  throw new RangeError(
    `${caller}: ${length} features occur, and the limit is ${MAX_WEIGHTS}; hash them into fewer, or use logisticRegression's "ftrl"`,
  );
}
