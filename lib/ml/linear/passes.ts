import { axpy, type BigVector, type RDD } from 'kindling';
import type { Block, LabelOf, Query } from '../data/blocks.ts';
import { scoreBlocks } from '../data/scoring.ts';
import type { Input } from '../data/shape.ts';
import type { Family } from './families.ts';
import { marginsOf, weightedRowSum } from './kernels.ts';

/** The stages that read a linear model: one for its loss and gradient, and one for its predictions. */

type Weights = BigVector<'float64', boolean>;

export interface StoredModel {
  readonly family: Family;
  readonly weights: Weights;
  /** Whether a task pulls all the weights once, or for each block those that it uses. */
  readonly isPulledWhole: boolean;
  readonly intercept: number;
}

/** Sums over all the rows. */
export interface Totals {
  readonly loss: number;
  /** The loss's derivative by the intercept. */
  readonly slope: number;
}

/** A block whose loss is past this has a gradient that the parameter store might refuse. */
export const MAX_LOSS = 1e90;
/** What the parameter store holds. */
const MAX_WEIGHT = 1e100;

export function isStorable(weights: Float64Array): boolean {
  return weights.every((weight) => Math.abs(weight) <= MAX_WEIGHT);
}

export function gather(whole: Float64Array, features: Float64Array): Float64Array {
  const cells = new Float64Array(features.length);
  for (let at = 0; at < cells.length && features[at] < whole.length; at++) cells[at] = whole[features[at]];
  return cells;
}

/** Gives the weights of a block's features. One past the model's end was never seen in training, and weighs 0. */
async function weightReader({ weights, isPulledWhole }: StoredModel): Promise<(block: Block) => Promise<Float64Array>> {
  const whole = isPulledWhole ? ((await weights.pull()) as Float64Array) : undefined;
  return async ({ features }) => {
    if (whole) return gather(whole, features);
    const cells = new Float64Array(features.length);
    cells.set(await weights.pull(features.subarray(0, features.findLastIndex((index) => index < weights.size) + 1)));
    return cells;
  };
}

export function sumOf(values: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < values.length; at++) sum += values[at];
  return sum;
}

/** One stage, which adds the gradient of the summed loss to `gradient`. The loss is infinite if it overflowed. */
export function gradientPass(blocks: RDD<Block>, model: StoredModel, gradient: Weights): Promise<Totals> {
  return blocks
    .mapPartitions(async (partition) => {
      const weightsOf = await weightReader(model);
      const totals = { loss: 0, slope: 0 };
      // A whole vector is added without the table's writes, which a push by key would pay for.
      const whole = model.isPulledWhole ? new Float64Array(gradient.size) : undefined;
      for (const block of partition) {
        const slopes = marginsOf(block, await weightsOf(block), model.intercept);
        totals.loss += model.family.differentiate(slopes, block.labels, block.weights);
        if (!(totals.loss < MAX_LOSS)) return [{ loss: Infinity, slope: 0 }];
        totals.slope += sumOf(slopes);
        const sums = { indices: block.features, values: weightedRowSum(block, slopes) };
        if (whole) axpy(1, sums, whole);
        else gradient.increment(sums);
      }
      if (whole) gradient.increment(whole);
      return [totals];
    })
    .reduce((a, b) => ({ loss: a.loss + b.loss, slope: a.slope + b.slope }));
}

export function predictions<Q extends Query>(
  points: RDD<Q>,
  model: StoredModel,
  input: Input,
): RDD<[number, LabelOf<Q>]> {
  const { score } = model.family;
  return scoreBlocks(points, input, async () => {
    const weightsOf = await weightReader(model);
    return async (block) => marginsOf(block, await weightsOf(block), model.intercept).map(score);
  });
}
