import type { BigVector, Broadcast, RDD } from 'kindling';
import type { Block } from '../data/blocks.ts';
import type { Label } from '../data/labels.ts';
import { lowerBound } from '../data/numbering.ts';
import { classNumbers } from '../data/survey.ts';
import { marginsOf, weightedRowSum } from '../linear/kernels.ts';
import { MAX_LOSS, sumOf } from '../linear/passes.ts';
import { softmax } from '../links.ts';

/** For each class in turn, `cells` has a weight for each of `features`, and then the intercept. */
export interface StoredSoftmax {
  readonly classes: readonly Label[];
  readonly features: Broadcast<Float64Array>;
  readonly cells: BigVector;
}

/** Sums the rows' weighted losses, and replaces each class's margins with that loss's derivatives. */
function differentiate(
  margins: readonly Float64Array[],
  labels: Float64Array,
  weights: Float64Array | undefined,
): number {
  const own = new Float64Array(margins.length);
  let loss = 0;
  for (let row = 0; row < labels.length; row++) {
    const weight = weights === undefined ? 1 : weights[row];
    const label = labels[row] | 0;
    for (let k = 0; k < own.length; k++) own[k] = margins[k][row];
    loss += weight * (softmax(own) - margins[label][row]);
    own[label] -= 1;
    for (let k = 0; k < own.length; k++) margins[k][row] = weight * own[k];
  }
  return loss;
}

function addGradient(block: Block, model: StoredSoftmax, cells: Float64Array, sums: Float64Array): number {
  const features = model.features.value;
  const stride = features.length + 1;
  const places = Int32Array.from(block.features, (index) => lowerBound(features, index));
  const weights = new Float64Array(places.length);
  const slopes = model.classes.map((_, k) => {
    for (let at = 0; at < places.length; at++) weights[at] = cells[k * stride + places[at]];
    return marginsOf(block, weights, cells[k * stride + features.length]);
  });
  const loss = differentiate(slopes, classNumbers(block, model.classes), block.weights);
  for (const [k, own] of slopes.entries()) {
    const gradient = weightedRowSum(block, own);
    for (let at = 0; at < places.length; at++) sums[k * stride + places[at]] += gradient[at];
    sums[k * stride + features.length] += sumOf(own);
  }
  return loss;
}

/** One stage, which gives the summed loss and its gradient. The loss is infinite if it overflowed. */
export async function softmaxPass(blocks: RDD<Block>, model: StoredSoftmax): Promise<[number, Float64Array]> {
  const gradient = model.cells.duplicate();
  const loss = await blocks
    .mapPartitions(async (partition) => {
      const cells = await model.cells.pull();
      const sums = new Float64Array(cells.length);
      let total = 0;
      for (const block of partition) total += addGradient(block, model, cells, sums);
      if (!(total < MAX_LOSS)) return [Infinity];
      gradient.increment(sums);
      return [total];
    })
    .reduce((a, b) => a + b);
  const sums = await gradient.pull();
  await gradient.destroy();
  return [loss, sums];
}
