import { placeIn } from '../data/numbering.ts';
import { cellsToScore } from '../data/scoring.ts';
import type { Input } from '../data/shape.ts';
import type { Arrays } from '../shipping/model-file.ts';
import { arrayIn, fromMargin, requireSound, type SupervisedServing } from '../shipping/predictor.ts';
import { marginOf } from './margin.ts';

/** Its arrays are `features`, the rising indices that training saw, and `cells`, a weight and the factors for each. */
export interface MachineFields {
  readonly input: Input;
  /** Left out for a regression. */
  readonly classes: readonly number[] | undefined;
  readonly factors: number;
  /** A margin is `intercept + scale ×` what the cells give. */
  readonly intercept: number;
  readonly scale: number;
}

export function machinePredictor(
  { input, classes, factors, intercept, scale }: MachineFields,
  arrays: Arrays,
): SupervisedServing {
  const features = arrayIn(arrays, 'features');
  const table = { cells: arrayIn(arrays, 'cells', features.length * (1 + factors)), stride: 1 + factors, factors };
  requireSound([intercept, scale, input.size].every(Number.isFinite), 'fields');
  return fromMargin(classes, (vector) => {
    const { indices, values } = cellsToScore(vector, input);
    const places = indices.map((index) => placeIn(features, index));
    const known = places.filter((place) => place >= 0);
    const knownValues = values.filter((_, at) => places[at] >= 0);
    return intercept + scale * marginOf(table, known, knownValues, 0, known.length, new Float64Array(factors));
  });
}
