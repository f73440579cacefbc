import type { SparseVector, Vector } from 'kindling';
import { describe } from '../options.ts';
import type { Query } from './blocks.ts';

/** What training and prediction both ask of a point. `caller` names the function that the user called. */

/** Products of two such numbers, summed over any data set, stay within what the parameter store holds. */
export const MAX_MAGNITUDE = 1e40;

export function mixedLengths(caller: string, one: number, other: number): Error {
  return new RangeError(`${caller}: the vectors have mixed lengths, ${one} and ${other}; give them all one length`);
}

export function isUsable(value: unknown): value is number {
  return typeof value === 'number' && Math.abs(value) <= MAX_MAGNITUDE;
}

export function unusable(caller: string, name: string, value: unknown): Error {
  return new RangeError(
    `${caller}: ${name} is ${describe(value)}, and must be a number within ±${MAX_MAGNITUDE}; convert it, or filter its row out`,
  );
}

/** NaN, for a feature that is missing where that is allowed. Any other that is not usable is refused. */
export function asMissing(
  { caller, allowsMissing }: { readonly caller: string; readonly allowsMissing?: boolean },
  index: number,
  value: unknown,
): number {
  if (allowsMissing && (value === null || value === undefined || Number.isNaN(value))) return Number.NaN;
  throw unusable(caller, `feature ${index}`, value);
}

export function requireIndex(caller: string, index: number): void {
  if (Number.isInteger(index) && index >= 0 && index < Number.MAX_SAFE_INTEGER) return;
  throw new RangeError(`${caller}: an index must be a whole number from 0 to 2^53 - 2, not ${describe(index)}`);
}

/** Like a type guard, and it refuses what is no vector at all. */
export function isDenseVector(caller: string, vector: Vector): vector is Exclude<Vector, SparseVector> {
  if (Array.isArray(vector) || ArrayBuffer.isView(vector)) return true;
  const { indices, values } = (vector ?? {}) as Partial<SparseVector>;
  if (!indices || !values) {
    throw new TypeError(
      `${caller}: a vector is an array of numbers or { indices, values }, not ${describe(vector)}; map each record to one`,
    );
  }
  if (indices.length === values.length) return false;
  throw new RangeError(`${caller}: a sparse vector has ${indices.length} indices and ${values.length} values`);
}

export function featuresOf(caller: string, point: Query): Vector {
  if (point?.features !== undefined) return point.features;
  throw new TypeError(`${caller}: a point is { label, features }, not ${describe(point)}; map each record to one`);
}
