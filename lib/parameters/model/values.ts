import { show } from '../../base/errors.ts';
import type { CellType } from './model.ts';

/** What each type of cell may hold. */

export type Scalar = number | bigint;

/** A model's cells are in the array of its type. Sums on their way to it are in that of `sumType`. */
export type Values = CellArray<CellType> & { [at: number]: Scalar };

export type CellValue<T extends CellType> = T extends 'int64' ? bigint : number;

export type CellArray<T extends CellType> = {
  float64: Float64Array;
  float32: Float32Array;
  int32: Int32Array;
  int64: BigInt64Array;
}[T];

const FLOAT32_MAX = 3.4028234663852886e38;
/** The largest size of a value that is written. */
export const LIMITS: Readonly<Record<CellType, number>> = {
  float64: 1e100,
  float32: FLOAT32_MAX,
  int32: 2 ** 31 - 1,
  int64: 2 ** 63,
};
/** DynamoDB's numbers end here, and both backends hold the same values. */
const MAX_SUM = 1e125;
export const MIN_MAGNITUDE = 1e-130;

const HOLDS: Readonly<Record<CellType, string>> = {
  float64: 'a float64 model takes finite numbers up to 1e100 in size',
  float32: 'a float32 model takes finite numbers up to 3.4e38 in size',
  int32: 'an int32 model takes whole numbers from -2^31 to 2^31 - 1',
  int64: 'an int64 model takes whole numbers from -2^63 to 2^63 - 1',
};

const ARRAYS = { float64: Float64Array, float32: Float32Array, int32: Int32Array, int64: BigInt64Array } as const;

/** Marks a cell that a task added to, which a mean must know even if what it added is 0. */
export const ADDED = 1;
/** Marks a written value that replaces the cell's. */
export const SET = 2;
/** Marks a cell of a sparse model that is no longer stored. Its value is 0. */
export const REMOVED = 3;

export function newValues(type: CellType, length: number): Values {
  return new ARRAYS[type](length);
}

/** Doubles hold every `float32` and `int32`, with room for their sums. */
export function sumType(type: CellType): CellType {
  return type === 'int64' ? type : 'float64';
}

export function typeOf(values: Values): CellType {
  if (values instanceof Float64Array) return 'float64';
  return values instanceof Float32Array ? 'float32' : values instanceof Int32Array ? 'int32' : 'int64';
}

export function bytesPerCell(type: CellType): number {
  return ARRAYS[type].BYTES_PER_ELEMENT;
}

export function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** Shares the bytes' memory if they are aligned. */
export function valuesIn(type: CellType, bytes: Uint8Array): Values {
  const size = bytesPerCell(type);
  const { buffer, byteOffset } = bytes.byteOffset % size === 0 ? bytes : new Uint8Array(bytes);
  return new ARRAYS[type](buffer as ArrayBuffer, byteOffset, bytes.length / size);
}

export function copyValues(target: Values, to: number, source: Values, from = 0, count: number = source.length): void {
  // Making a view costs more than copying a short run does.
  if (count > 256) (target as Float64Array).set(source.subarray(from, from + count) as Float64Array, to);
  // The same loop three times, since V8 makes one that has seen a single kind of array several times faster.
  else if (target instanceof Float64Array && source instanceof Float64Array)
    for (let at = 0; at < count; at++) target[to + at] = source[from + at];
  else if (target instanceof Float32Array && source instanceof Float32Array)
    for (let at = 0; at < count; at++) target[to + at] = source[from + at];
  else for (let at = 0; at < count; at++) target[to + at] = source[from + at];
}

/** What `prefetch` read. V8 would leave out a read that nothing uses. */
const fetched = new Int32Array(1);
/** Of eight bytes each. */
const CELLS_PER_CACHE_LINE = 8;
/** So many entries stay in the core's cache between being fetched and being used. */
export const PREFETCHED_ENTRIES = 128;

/**
 * Asks memory for `count` cells. A loop over scattered entries that does nothing else waits for many of them at once,
 * where one that copies or adds them waits for each in turn.
 */
export function prefetch(values: Values, from: number, count: number): void {
  let zeros = Number(values[from + count - 1] === 0);
  for (let at = 0; at < count - 1; at += CELLS_PER_CACHE_LINE) zeros += Number(values[from + at] === 0);
  fetched[0] = zeros;
}

/** `target += scale * source`, for `count` cells. The loop is repeated for the same reason as in `copyValues`. */
export function addScaled(
  target: Float64Array | Float32Array,
  to: number,
  source: ArrayLike<number>,
  from: number,
  count: number,
  scale: number,
): void {
  if (target instanceof Float32Array) for (let at = 0; at < count; at++) target[to + at] += scale * source[from + at];
  else if (source instanceof Float32Array)
    for (let at = 0; at < count; at++) target[to + at] += scale * source[from + at];
  else for (let at = 0; at < count; at++) target[to + at] += scale * source[from + at];
}

export function isZero(value: Scalar): boolean {
  return value === 0 || value === 0n;
}

/** Both are numbers or both are bigints. */
export function plus(a: Scalar, b: Scalar): Scalar {
  return (a as number) + (b as number);
}

function isInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

/** `value` as a model of this type works with it. `index` names the cell in an error. */
export function requireValue(type: CellType, value: unknown, index?: number): Scalar {
  if (type === 'int64') {
    const whole = Number.isInteger(value) ? BigInt(value as number) : value;
    if (typeof whole === 'bigint' && isInt64(whole)) return whole;
  } else {
    const number = typeof value === 'bigint' ? Number(value) : value;
    if (typeof number === 'number' && (type === 'int32' ? (number | 0) === number : Math.abs(number) <= LIMITS[type]))
      return number;
  }
  throw new RangeError(`${HOLDS[type]}, not ${show(value)}${index === undefined ? '' : ` (at index ${index})`}`);
}

/** `scale * value`, exactly where both are whole and the model is `int64`. Anything but a number passes through. */
export function scaled(type: CellType, scale: Scalar, value: unknown): unknown {
  if (scale === 1 || (typeof value !== 'number' && typeof value !== 'bigint')) return value;
  if (type !== 'int64') return Number(scale) * Number(value);
  if (isWhole(scale) && isWhole(value)) return BigInt(scale) * BigInt(value);
  if (Math.abs(Number(value)) <= Number.MAX_SAFE_INTEGER) return Number(scale) * Number(value);
  throw new RangeError(`${show(scale)} times ${show(value)} cannot be exact; use map, with bigint arithmetic`);
}

function isWhole(value: Scalar): boolean {
  return typeof value === 'bigint' || Number.isInteger(value);
}

export function requireFactor(name: string, value: Scalar): Scalar {
  if ((typeof value === 'number' || typeof value === 'bigint') && Math.abs(Number(value)) <= LIMITS.float64)
    return value;
  throw new RangeError(`${name} must be a finite number up to 1e100 in size, not ${show(value)}`);
}

/** What a cell holds once `value`, a sum or a checked value, is stored in it. */
export function stored(type: CellType, value: Scalar, index: number): Scalar {
  if (typeof value === 'bigint') {
    if (isInt64(value)) return value;
  } else if (type === 'int32') {
    if ((value | 0) === value) return value | 0;
  } else {
    const size = Math.abs(value);
    if (type === 'float32' && size <= FLOAT32_MAX) return Math.fround(value) + 0;
    if (type === 'float64' && size <= MAX_SUM) return size < MIN_MAGNITUDE ? 0 : value;
  }
  const remedy = { int32: 'use "int64"', float32: 'use "float64"' }[type as string] ?? 'push smaller values';
  throw new RangeError(`the sum at index ${index}, ${show(value)}, overflows a model of type ${type}; ${remedy}`);
}

/** Adds `count` sums to the cells from `target[to]`, the first of which has this `index`, or sets those marked so. */
export function addSums(
  type: CellType,
  target: Values,
  to: number,
  { values, marks }: { readonly values: Values; readonly marks?: Uint8Array },
  from: number,
  count: number,
  index: number,
): void {
  let at = 0;
  if (!marks && type === 'float32') {
    for (; at < count; at++) {
      const sum = (target[to + at] as number) + (values[from + at] as number);
      if (!(Math.abs(sum) <= FLOAT32_MAX)) break;
      target[to + at] = Math.fround(sum) + 0;
    }
  }
  for (; at < count; at++) {
    const value = values[from + at];
    target[to + at] = stored(type, marks?.[from + at] === SET ? value : plus(target[to + at], value), index + at);
  }
}

/** Checks values that the job's code has written into a model's own array, the first of which has this `index`. */
export function requireStorable(type: CellType, values: Values, index: number): void {
  if (type === 'int32' || type === 'int64') return;
  const limit = LIMITS[type];
  for (let at = 0; at < values.length; at++) {
    const size = Math.abs(values[at] as number);
    if (!(size <= limit)) requireValue(type, values[at], index + at);
    if (size < MIN_MAGNITUDE) values[at] = 0;
  }
}

export function requireList(name: string, list: unknown): asserts list is ArrayLike<unknown> {
  if (!Array.isArray(list) && !(ArrayBuffer.isView(list) && 'length' in list))
    throw new TypeError(`${name} must be an array or a typed array, not ${show(list)}`);
}

export function requireIndex(index: unknown, size: number, noun = 'index'): number {
  if (Number.isInteger(index) && (index as number) >= 0 && (index as number) < size) return index as number;
  throw new RangeError(`${noun} ${show(index)} is out of range: it must be a whole number from 0 to ${size - 1}`);
}

/** A checked copy, with `offset` added to each. */
export function requireIndices(indices: ArrayLike<number>, size: number, offset = 0, noun = 'index'): Float64Array {
  requireList(noun === 'index' ? 'indices' : `${noun}s`, indices);
  const checked = new Float64Array(indices.length);
  for (let i = 0; i < checked.length; i++) checked[i] = offset + requireIndex(indices[i], size, noun);
  return checked;
}
