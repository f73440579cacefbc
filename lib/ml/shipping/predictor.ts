import type { Vector } from 'kindling';
import type { Label } from '../data/labels.ts';
import { sigmoid, softmax } from '../links.ts';
import type { Arrays, NumberArray } from './model-file.ts';

/** A whole model in memory. It needs no job, and can be captured or broadcast in one. */
export interface Predictor<Output = unknown, Input = Vector | object> {
  /** The name of the trainer. */
  readonly kind: string;
  /** With an encoder, the input is a raw record. */
  predict(input: Input): Output;
}

export interface Classification<L extends Label = Label> {
  /** The likeliest class. */
  readonly label: L;
  /** In the order of the predictor's `classes`. */
  readonly probabilities: number[];
}

export interface Classifier<L extends Label = Label> extends Predictor<Classification<L>> {
  /** Rising. A binary model's are its negative label and 1. */
  readonly classes: readonly L[];
}

/** What a trainer's folder makes of its fields and arrays. */
export type Serving<P> = Omit<P, 'kind'>;
export type SupervisedServing = Serving<Classifier> | Serving<Predictor<number, Vector>>;

/** Ends the loading of a file whose parts do not fit together. */
export function requireSound(isSound: boolean, part: string): void {
  if (!isSound) throw new RangeError(`its ${part} do not fit the rest`);
}

export function arrayIn(arrays: Arrays, name: string, length?: number): NumberArray {
  const array = arrays[name] ?? new Float64Array(0);
  requireSound((length === undefined || array.length === length) && array.every(Number.isFinite), name);
  return array;
}

/** From a margin for each class, which it overwrites. */
export function classify<L extends Label>(classes: readonly L[], margins: Float64Array): Classification<L> {
  softmax(margins);
  const probabilities = Array.from(margins);
  return { label: classes[probabilities.indexOf(Math.max(...probabilities))], probabilities };
}

/** Serves a model with one margin: as a binary classifier if it has `classes`, and otherwise as a regression. */
export function fromMargin(
  classes: readonly Label[] | undefined,
  marginOf: (features: Vector) => number,
): SupervisedServing {
  if (classes === undefined) return { predict: marginOf };
  requireSound(classes.length === 2, 'classes');
  return {
    classes,
    predict: (features: Vector | object): Classification => {
      const probability = sigmoid(marginOf(features as Vector));
      return { label: classes[Number(probability > 0.5)], probabilities: [1 - probability, probability] };
    },
  };
}
