import type { BigVector, Context, RDD } from 'kindling';
import type { LabelOf, Query } from '../data/blocks.ts';
import type { Arrays } from '../shipping/model-file.ts';
import type { Classifier, Predictor } from '../shipping/predictor.ts';
import { type Shippable, shippable } from '../shipping/shippable.ts';
import { predictions, type StoredModel } from './passes.ts';
import type { LinearFields } from './predictor.ts';

export interface RegressionModel<Sparse extends boolean = false, P = Classifier<number> | Predictor<number>>
  extends Shippable<P> {
  /** In the features' own units, up to the greatest index in the training set. */
  readonly weights: BigVector<'float64', Sparse>;
  readonly intercept: number;
  /** The mean loss plus the penalties, after each pass. The last is this model's. With `'ftrl'`, the mean loss during each pass. */
  readonly losses: number[];
  /** False if training ran out of `iterations`. `'ftrl'` does not judge that, and leaves it out. */
  readonly converged?: boolean;
  /** Maps points to `[score, label]`. */
  predict<Q extends Query>(points: RDD<Q>): RDD<[number, LabelOf<Q>]>;
}

const MAX_DENSE_BY_DEFAULT = 2 ** 24;

export function isSparseByDefault(size: number): boolean {
  return size > MAX_DENSE_BY_DEFAULT;
}

async function* nonzeroWeights(stored: StoredModel['weights']): AsyncGenerator<Arrays> {
  for await (const { indices, values } of stored.iterateSlices()) {
    yield {
      features: new Float64Array(indices).filter((_, at) => values[at] !== 0),
      weights: values.filter((value) => value !== 0),
    };
  }
}

export function linearModel(
  ctx: Context,
  stored: StoredModel,
  { input, classes }: Omit<LinearFields, 'intercept'>,
  losses: number[],
): RegressionModel<boolean, never> {
  const { family, weights, intercept } = stored;
  const fields: LinearFields = { input, intercept, classes };
  return {
    ...shippable<never>(ctx, family.name, fields, () => nonzeroWeights(weights)),
    weights,
    intercept,
    losses,
    predict: (points) => predictions(points, stored, input),
  };
}
