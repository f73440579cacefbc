import { type Random, seededRandom } from '../../base/random.ts';
import { align, type Cells, emptyCells, indexAt, inLayoutOf } from './cells.ts';
import type { Range, Shape } from './model.ts';
import { isZero, LIMITS, MIN_MAGNITUDE, newValues, plus, requireValue, type Scalar, scaled, stored } from './values.ts';

/** What psFuncs and reductions do to one part of a model, in the driver or in a task. Indices are the vector's own. */

export type Transform =
  | { readonly kind: 'fill'; readonly value: Scalar }
  | { readonly kind: 'randomUniform'; readonly min: number; readonly max: number; readonly seed: number }
  | { readonly kind: 'randomNormal'; readonly mean: number; readonly sd: number; readonly seed: number }
  | { readonly kind: 'scale' | 'axpy'; readonly a: Scalar }
  | { readonly kind: 'copyFrom' | 'map' | 'mapWithIndex' | 'zipMap' };

export type Reduction = 'sum' | 'min' | 'max' | 'nnz' | 'norm' | 'dot' | 'aggregate';

/** The user's part in an operation. */
export interface PsFunc {
  readonly f: (...args: never[]) => unknown;
  /** For `aggregate`. */
  readonly zero?: unknown;
}

type Call = (a: unknown, b?: unknown) => unknown;

function normal(random: Random): number {
  return Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
}

/** The new value for each place of the aligned inputs. */
function formula(
  transform: Transform,
  { type }: Shape,
  cells: Cells,
  inputs: readonly Cells[],
  f: Call,
): (at: number) => unknown {
  const [x, y] = inputs.map((input) => input.values);
  const isWhole = type === 'int32' || type === 'int64';
  switch (transform.kind) {
    case 'fill':
      return () => transform.value;
    case 'randomUniform': {
      const { min, max, seed } = transform;
      const random = seededRandom(seed, cells.start);
      return () => (isWhole ? Math.floor(min + (max - min) * random()) : min + (max - min) * random());
    }
    case 'randomNormal': {
      const { mean, sd, seed } = transform;
      const random = seededRandom(seed, cells.start);
      return () => (isWhole ? Math.round(mean + sd * normal(random)) : mean + sd * normal(random));
    }
    case 'scale':
      return (at) => scaled(type, transform.a, x[at]);
    case 'axpy':
      return (at) => plus(x[at], requireValue(type, scaled(type, transform.a, y[at]), indexAt(cells, at)));
    case 'copyFrom':
      return (at) => x[at];
    case 'map':
      return (at) => f(x[at]);
    case 'mapWithIndex':
      return (at) => f(x[at], indexAt(cells, at));
    case 'zipMap':
      return (at) => f(x[at], y[at]);
  }
}

/**
 * What an optimizer does every iteration, in a loop without calls. It stops at the first result that needs a closer
 * look, and returns how many it has written.
 */
function linearPrefix(transform: Transform, inputs: readonly Cells[], out: Float64Array): number {
  if (transform.kind === 'fill') return out.fill(stored('float64', transform.value, 0) as number).length;
  const [x, y = x] = inputs.map((input) => input.values);
  if (!(x instanceof Float64Array && y instanceof Float64Array)) return 0;
  if (transform.kind !== 'axpy' && transform.kind !== 'scale' && transform.kind !== 'copyFrom') return 0;
  const own = transform.kind === 'axpy' ? 1 : 0;
  const a = 'a' in transform ? Number(transform.a) : 1;
  const limit = LIMITS.float64;
  for (let at = 0; at < out.length; at++) {
    const value = own * (x as Float64Array)[at] + a * (y as Float64Array)[at];
    const size = Math.abs(value);
    if (!(size <= limit)) return at;
    out[at] = size < MIN_MAGNITUDE ? 0 : value;
  }
  return out.length;
}

/** New cells for `range` of a model of the `target` shape. The inputs are left as they are. */
export function transformCells(
  transform: Transform,
  target: Shape,
  range: Range,
  sources: readonly Cells[],
  psFunc?: PsFunc,
): Cells {
  const inputs = align(sources);
  const cells = inputs[0] ?? emptyCells(target, range);
  const valueAt = formula(transform, target, cells, inputs, psFunc?.f as Call);
  const { type } = target;
  const values = newValues(type, cells.values.length);
  const done = type === 'float64' ? linearPrefix(transform, inputs, values as Float64Array) : 0;
  for (let at = done; at < values.length; at++) {
    const index = indexAt(cells, at);
    values[at] = stored(type, requireValue(type, valueAt(at), index), index);
  }
  return inLayoutOf(target, { start: range.start, end: range.end, indices: cells.indices, values });
}

/** A partial result, in an array that is empty when there is none. */
export function reduceCells(reduction: Reduction, sources: readonly Cells[], psFunc?: PsFunc): unknown[] {
  const [x, y = x] = align(sources).map((input) => input.values);
  if (reduction === 'norm' || reduction === 'dot') {
    let sum = 0;
    for (let at = 0; at < x.length; at++) sum += Number(x[at]) * Number(y[at]);
    return [sum];
  }
  const isExtreme = reduction === 'min' || reduction === 'max';
  if (isExtreme && x.length === 0) return [];
  let total: unknown = isExtreme ? x[0] : reduction === 'sum' && x instanceof BigInt64Array ? 0n : 0;
  let add = mergerOf(reduction);
  if (reduction === 'nnz') add = (count, value) => (count as number) + (isZero(value as Scalar) ? 0 : 1);
  if (psFunc) [total, add] = [psFunc.zero, psFunc.f as Call];
  for (let at = 0; at < x.length; at++) total = add(total, x[at]);
  return [total];
}

/** Merges the partial results of any reduction but `aggregate`. */
export function mergerOf(reduction: Reduction): Call {
  if (reduction === 'min') return (a, b) => ((b as Scalar) < (a as Scalar) ? b : a);
  if (reduction === 'max') return (a, b) => ((b as Scalar) > (a as Scalar) ? b : a);
  return plus as Call;
}
