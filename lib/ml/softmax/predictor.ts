import type { Vector } from 'kindling';
import type { Label } from '../data/labels.ts';
import { placeIn } from '../data/numbering.ts';
import { cellsToScore } from '../data/scoring.ts';
import type { Input } from '../data/shape.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, type Classifier, classify, requireSound, type Serving } from '../shipping/predictor.ts';

/** Its arrays are `features`, the rising indices in use; their `weights`, class after class; and `intercepts`. */
export interface SoftmaxFields {
  readonly input: Input;
  readonly classes: readonly Label[];
}

export function softmaxPredictor({ input, classes }: SoftmaxFields, arrays: Arrays): Serving<Classifier> {
  const features = arrayIn(arrays, 'features');
  const weights = arrayIn(arrays, 'weights', features.length * classes.length);
  const intercepts = arrayIn(arrays, 'intercepts', classes.length);
  requireSound(classes.length > 1 && input.size >= 0, 'fields');
  return {
    classes,
    predict: (vector) => {
      const { indices, values } = cellsToScore(vector as Vector, input);
      const margins = new Float64Array(intercepts);
      for (let at = 0; at < indices.length; at++) {
        const place = placeIn(features, indices[at]);
        if (place < 0) continue;
        for (let k = 0; k < margins.length; k++) margins[k] += values[at] * weights[k * features.length + place];
      }
      return classify(classes, margins);
    },
  };
}
