import type { RDD, SparseVector, Vector } from 'kindling';
import { requireArguments } from '../options.ts';
import type { Block, LabelOf, Query } from './blocks.ts';
import { asMissing, featuresOf, isDenseVector, isUsable, requireIndex } from './checks.ts';
import { pack } from './pack.ts';
import { type Input, requireScorable } from './shape.ts';

/** Predictions: a block at a time from a model in the store, or a vector at a time from one in memory. */

/** `prepare` runs once in each task, and gives the function that scores a block's rows. */
export function scoreBlocks<Q extends Query>(
  points: RDD<Q>,
  input: Input,
  prepare: () => Promise<(block: Block) => Promise<Float64Array>>,
): RDD<[number, LabelOf<Q>]> {
  requireArguments('predict', points, {}, []);
  return points
    .mapPartitions(async function* (partition) {
      const score = await prepare();
      const labels: LabelOf<Q>[] = [];
      function* vectors(): Generator<Vector> {
        for (const point of partition) {
          const features = featuresOf('predict', point);
          labels.push(point.label as LabelOf<Q>);
          yield features;
        }
      }
      for (const block of pack({ caller: 'predict', labels: 'none' }, vectors())) {
        requireScorable(block.width, input);
        yield { scores: await score(block), labels: labels.splice(0) };
      }
    })
    .flatMap(({ scores, labels }) => labels.map((label, row): [number, LabelOf<Q>] => [scores[row], label]));
}

/** Broadcasts `predict`, with the model that it holds. */
export function scoreRows<Q extends Query, P>(points: RDD<Q>, predict: (features: Vector) => P): RDD<[P, LabelOf<Q>]> {
  requireArguments('predict', points, {}, []);
  const shared = points.context.broadcast(predict);
  return points.map((point): [P, LabelOf<Q>] => [
    shared.value(featuresOf('predict', point)),
    point.label as LabelOf<Q>,
  ]);
}

/** A checked copy of a vector. Its indices rise, and one that was given twice has the sum of its values. */
export function cellsToScore(
  vector: Vector,
  input: Input,
  allowsMissing = false,
): { indices: number[]; values: number[] } {
  const isDense = isDenseVector('predict', vector);
  if (isDense) requireScorable(vector.length, input);
  const given = isDense ? vector : (vector as SparseVector).values;
  const indices: number[] = [];
  const values: number[] = [];
  let isRising = true;
  for (let at = 0; at < given.length; at++) {
    const index = isDense ? at : (vector as SparseVector).indices[at];
    requireIndex('predict', index);
    if (at > 0 && index <= indices[at - 1]) isRising = false;
    indices.push(index);
    values.push(isUsable(given[at]) ? given[at] : asMissing({ caller: 'predict', allowsMissing }, index, given[at]));
  }
  if (isRising) return { indices, values };
  const sums = new Map<number, number>();
  for (const [at, index] of indices.entries()) sums.set(index, (sums.get(index) ?? 0) + values[at]);
  const rising = [...sums.keys()].sort((a, b) => a - b);
  return { indices: rising, values: rising.map((index) => sums.get(index) as number) };
}
