import { describe } from '../options.ts';
import { fieldOf, numberOf, textOf, wordCounts } from './fields.ts';

/** What an encoder has learned. It is stored in model files. */
export interface EncoderState {
  /** Each has two features: its standard score, and 1 if it is missing. */
  readonly numbers: readonly { readonly name: string; readonly mean: number; readonly scale: number }[];
  /** Each has a feature for each of its values. */
  readonly categories: readonly { readonly name: string; readonly values: readonly string[] }[];
  /** Each has a feature for each of the rising `hashes` that training saw, with its inverse document frequency. */
  readonly texts: readonly {
    readonly name: string;
    readonly hashes: readonly number[];
    readonly idf: readonly number[];
  }[];
  readonly textSize: number;
}

/** It can be captured or broadcast in a job, and saved with a model. */
export interface Encoder {
  /** Every index is under this. */
  readonly size: number;
  /** A sparse vector, with rising indices. */
  encode(record: object): { indices: number[]; values: number[] };
  toJSON(): EncoderState;
}

export function encoderFrom(state: EncoderState): Encoder {
  const { numbers, textSize } = state;
  let next = 2 * numbers.length;
  const numbered = <T>(keys: readonly T[]): Map<T, number> => new Map(keys.map((key) => [key, next++]));
  const categories = state.categories.map(({ name, values }) => ({ name, indexOf: numbered(values) }));
  const texts = state.texts.map(({ name, hashes, idf }) => ({ name, idf, first: next, indexOf: numbered(hashes) }));
  const names = [...numbers, ...categories, ...texts].map(({ name }) => name);

  const encode: Encoder['encode'] = (record) => {
    const field = (name: string): unknown => fieldOf('encode', record, name);
    // Any field may be missing. But a vector would pass for a record that lacks them all.
    const isVector = Array.isArray(record) || ArrayBuffer.isView(record) || field('indices') !== undefined;
    if (isVector && !names.some((name) => name in record)) {
      throw new TypeError(`encode takes a raw record, { ${names.join(', ')} }, not ${describe(record)}`);
    }
    const [indices, values]: number[][] = [[], []];
    const add = (index: number, value: number): void => {
      indices.push(index);
      values.push(value);
    };
    for (const [at, { name, mean, scale }] of numbers.entries()) {
      const value = numberOf('encode', name, field(name));
      if (Number.isNaN(value)) add(2 * at + 1, 1);
      else add(2 * at, (value - mean) * scale);
    }
    for (const { name, indexOf } of categories) {
      const index = indexOf.get(textOf('encode', name, field(name)));
      if (index !== undefined) add(index, 1);
    }
    for (const { name, idf, first, indexOf } of texts) {
      const counts = wordCounts(textOf('encode', name, field(name)), textSize);
      const start = values.length;
      for (const [at, hash] of counts.indices.entries()) {
        const index = indexOf.get(hash);
        if (index !== undefined) add(index, counts.values[at] * idf[index - first]);
      }
      const length = Math.sqrt(values.slice(start).reduce((sum, value) => sum + value * value, 0));
      for (let at = start; at < values.length; at++) values[at] /= length;
    }
    return { indices, values };
  };
  return { size: next, encode, toJSON: () => state };
}
