import { placeIn } from '../data/numbering.ts';
import { cellsToScore } from '../data/scoring.ts';
import type { Input } from '../data/shape.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, fromMargin, requireSound, type SupervisedServing } from '../shipping/predictor.ts';

/** Its arrays are `features`, the rising indices whose weight is not 0, and their `weights`. */
export interface LinearFields {
  readonly input: Input;
  readonly intercept: number;
  /** A classifier's negative and positive label. */
  readonly classes: readonly number[] | undefined;
}

export function linearPredictor({ input, intercept, classes }: LinearFields, arrays: Arrays): SupervisedServing {
  const features = arrayIn(arrays, 'features');
  const weights = arrayIn(arrays, 'weights', features.length);
  requireSound(Number.isFinite(intercept) && input.size >= 0, 'fields');
  return fromMargin(classes, (vector) => {
    const { indices, values } = cellsToScore(vector, input);
    let sum = 0;
    for (let at = 0; at < indices.length; at++) {
      const place = placeIn(features, indices[at]);
      if (place >= 0) sum += values[at] * weights[place];
    }
    return intercept + sum;
  });
}
