import type { Vector } from 'kindling';
import { cellsToScore } from '../data/scoring.ts';
import type { Input } from '../data/shape.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, type Predictor, requireSound, type Serving } from '../shipping/predictor.ts';
import { assign } from './nearest.ts';

/** Its array is `centers`, one after another. */
export interface KMeansFields {
  readonly input: Input;
}

export function kMeansPredictor({ input }: KMeansFields, arrays: Arrays): Serving<Predictor<number, Vector>> {
  const cells = Float64Array.from(arrayIn(arrays, 'centers'));
  const centers = { count: cells.length / input.size, size: input.size, cells };
  requireSound(Number.isInteger(centers.count) && centers.count > 0, 'centers');
  return {
    predict: (vector) => {
      const { indices, values } = cellsToScore(vector, input);
      const row = { rows: 1, features: new Float64Array(indices), values: new Float64Array(values) };
      if ('length' in vector) return assign({ kind: 'dense', ...row }, centers).clusters[0];
      const [starts, columns] = [Int32Array.of(0, indices.length), Int32Array.from(indices.keys())];
      return assign({ kind: 'sparse', ...row, starts, columns }, centers).clusters[0];
    },
  };
}
